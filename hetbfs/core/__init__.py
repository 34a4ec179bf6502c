"""What every algorithm shares: a run configuration, a prepared graph, and the sample jobs."""
