"""The back end for NVIDIA GPUs. CuPy is imported only once a GPU is looked for."""
