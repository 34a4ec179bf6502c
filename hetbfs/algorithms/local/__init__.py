"""Questions about a few vertices, whose cost follows what they touch."""
