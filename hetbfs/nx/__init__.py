"""The NetworkX back end. Every `import networkx` loads `info`, so this package imports nothing."""
