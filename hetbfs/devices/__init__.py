"""Finding and holding a CPU or a GPU."""
