"""Kernels that search by weight on one thread, so that threads can take a source each."""
