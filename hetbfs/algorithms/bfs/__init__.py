"""Breadth-first search of the whole graph."""
