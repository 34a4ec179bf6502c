"""Betweenness centrality of vertices and edges, by hops or by weight (Brandes)."""
