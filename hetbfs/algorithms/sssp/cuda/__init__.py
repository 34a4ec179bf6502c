"""The weighted search, and its validation, on NVIDIA GPUs."""
