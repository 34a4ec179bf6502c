"""The Graph500 benchmark: generator, roots, validation, statistics and the run itself."""
