"""The CPU kernels of `hetbfs.layout`."""
