"""Kernels that build a contraction hierarchy, and that search one."""
