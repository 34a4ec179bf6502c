"""The CPU kernels of `hetbfs.io`."""
