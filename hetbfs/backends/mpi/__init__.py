"""The MPI back end. Only `world` imports mpi4py."""
