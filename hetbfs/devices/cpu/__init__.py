"""The processor, its NUMA nodes, and how rows are split among its threads."""
