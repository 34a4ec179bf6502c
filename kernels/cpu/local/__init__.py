"""Searches that leave most of the graph untouched."""
