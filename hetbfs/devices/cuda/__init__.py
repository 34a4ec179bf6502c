"""NVIDIA GPUs. CuPy is imported only once a GPU is looked for."""
