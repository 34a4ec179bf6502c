"""hetbfs's own format, the saved graph."""
