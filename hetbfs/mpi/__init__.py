"""A graph shared among MPI ranks: reading, construction, validation and the job around them."""
