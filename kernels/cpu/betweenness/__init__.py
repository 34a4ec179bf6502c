"""The CPU kernels of `hetbfs.algorithms.betweenness`."""
