"""The public classes and functions, which check and convert their arguments."""
