"""numba kernels. Each is serial and releases the GIL; the caller supplies the threads."""
