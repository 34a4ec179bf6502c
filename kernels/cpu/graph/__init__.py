"""The CPU kernels of `hetbfs.graph`."""
