"""The CPU kernels of `hetbfs.algorithms.distances`."""
