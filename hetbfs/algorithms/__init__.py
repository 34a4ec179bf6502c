"""A folder for each algorithm: its rule, its drivers, its result and its verifier."""
