"""The CPU kernels of `hetbfs.algorithms.components`."""
