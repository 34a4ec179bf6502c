"""The names of the formats. The command line's help lists them, so this imports nothing."""

# Each name that `format` accepts, and the reader that serves it.
READERS = {
    "edgelist": "edge_list",
    "csv": "edge_list",
    "tsv": "edge_list",
    "snap": "edge_list",
    "konect": "edge_list",
    "ldbc": "edge_list",
    "names": "edge_list",
    "counted": "edge_list",
    "bipartite": "edge_list",
    "adjacency": "adjacency",
    "mtx": "matrix_market",
    "metis": "metis",
    "dimacs": "dimacs",
    "pace": "dimacs",
    "ligra": "ligra",
    "parquet": "parquet",
    "sg": "gap",
    "graph500": "graph500",
    "hetbfs": "saved",
}
WRITTEN = ("hetbfs", "edgelist", "csv", "parquet", "mtx")
