"""The CPU kernels of `hetbfs.algorithms.bfs`."""
