"""Reports: their JSON, and their text."""
