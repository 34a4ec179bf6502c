"""A file for each graph format, and the registry that lists them."""
