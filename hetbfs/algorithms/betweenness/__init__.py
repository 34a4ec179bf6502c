"""Betweenness centrality by hops (Brandes), exact or from given sources."""
