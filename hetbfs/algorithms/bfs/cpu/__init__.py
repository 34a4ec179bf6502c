"""The CPU back end, on numba kernels."""
