"""The CPU kernels of `hetbfs.benchmark`."""
