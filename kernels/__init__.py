"""Compiled kernels over bare arrays. Private to hetbfs: nothing here is a stable interface."""
