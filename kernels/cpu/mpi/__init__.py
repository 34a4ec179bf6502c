"""The CPU kernels of `hetbfs.mpi`."""
