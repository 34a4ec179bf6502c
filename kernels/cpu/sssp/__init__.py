"""Shortest paths by weight."""
