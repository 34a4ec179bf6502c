"""The graph in memory: compressed sparse rows and vertex ids."""
