"""What other libraries write from a NetworkX graph whose edges have a weight. Each gives the file's bytes."""

import io
import json
import tempfile
from pathlib import Path

import igraph
import networkx as nx
import numpy as np
import pydot  # noqa: F401 (NetworkX writes DOT through it)
from scipy import sparse
from scipy.io import savemat


def _by(write, suffix=""):
    def written(graph):
        with tempfile.TemporaryDirectory() as folder:
            write(graph, path := str(Path(folder, f"graph{suffix}")))
            return Path(path).read_bytes()

    return written


def _igraph(graph):
    """Named as each of igraph's writers wants."""
    converted = igraph.Graph.from_networkx(graph, vertex_attr_hashable="name")
    converted.vs["name"] = converted.vs["label"] = list(map(str, graph))
    return converted


def _igraph_pajek(graph, path):
    converted = _igraph(graph)
    converted.vs["id"] = converted.vs["name"]
    converted.write_pajek(path)


def _table(graph):
    return nx.to_pandas_edgelist(graph).reindex(columns=["source", "target", "weight"])


def _json(data):
    return lambda graph: json.dumps(data(graph), indent=1).encode()


def _edge_index(graph, path):
    entries = nx.to_scipy_sparse_array(graph).tocoo()
    np.savez(path, edge_index=[entries.row, entries.col], edge_weight=entries.data, num_nodes=len(graph))


def _text(graph):
    return nx.relabel_nodes(graph, str)


# These keep ids, isolated vertices and the direction.
WHOLE = {
    "graphml": _by(nx.write_graphml_xml),
    "gexf": _by(nx.write_gexf),
    "gml": _by(nx.write_gml),
    "pajek": _by(lambda graph, path: nx.write_pajek(_text(graph), path)),
    "dot": _by(lambda graph, path: Path(path).write_text(nx.nx_pydot.to_pydot(graph).to_string())),
    "node-link": _json(lambda graph: nx.node_link_data(graph, edges="links")),
    "node-edges": _json(lambda graph: nx.node_link_data(graph, edges="edges")),
    "json adjacency": _json(nx.adjacency_data),
    "igraph gml": _by(lambda graph, path: _igraph(graph).write_gml(path)),
    "igraph pajek": _by(_igraph_pajek),
}
# These number the vertices from 0.
NUMBERED = {
    "igraph dot": _by(lambda graph, path: _igraph(graph).write_dot(path)),
    "csr": _by(lambda graph, path: sparse.save_npz(path, nx.to_scipy_sparse_array(graph)), ".npz"),
    "coo": _by(
        lambda graph, path: sparse.save_npz(path, nx.to_scipy_sparse_array(graph, format="coo")), ".npz"
    ),
    "edge_index": _by(_edge_index, ".npz"),
    "npy": _by(lambda graph, path: np.save(path, nx.to_numpy_array(graph)), ".npy"),
    "mat": _by(
        lambda graph, path: savemat(path, {"Problem": {"A": nx.to_scipy_sparse_array(graph), "id": 3}}),
        ".mat",
    ),
}
# These keep the edges alone, and no direction.
EDGES = {
    "json lines": lambda graph: _table(graph).to_json(orient="records", lines=True).encode(),
    "json records": lambda graph: _table(graph).to_json(orient="records").encode(),
    "json columns": lambda graph: _table(graph).to_json().encode(),
    "feather": _by(lambda graph, path: _table(graph).to_feather(path)),
    "xlsx": _by(lambda graph, path: _table(graph).to_excel(path), ".xlsx"),
    "ods": _by(lambda graph, path: _table(graph).to_excel(path, index=False), ".ods"),
    "ncol": _by(lambda graph, path: _igraph(graph).write_ncol(path)),
    "lgl": _by(lambda graph, path: _igraph(graph).write_lgl(path, isolates=False)),
}
OTHERS = {
    "cytoscape": _json(nx.cytoscape_data),
    "igraph graphml": _by(lambda graph, path: _igraph(graph).write_graphml(path)),
    "json dict": _json(nx.to_dict_of_dicts),
    "sif": lambda graph: "".join(f"{a} pp {b}\n" for a, b in graph.edges).encode(),
    "tgf": lambda graph: "\n".join(
        [*(f"{v} v" for v in graph), "#", *(f"{a} {b} 1" for a, b in graph.edges)]
    ).encode(),
    "ntriples": lambda graph: "".join(f"<urn:{a}> <urn:p> _:n{b} .\n" for a, b in graph.edges).encode(),
}
ALL = WHOLE | NUMBERED | EDGES | OTHERS


def random_graph(seed, directed, names=None):
    """With isolated vertices."""
    random = np.random.default_rng(seed)
    graph = nx.gnm_random_graph(int(random.integers(8, 24)), 14, seed, directed)
    for *_, data in graph.edges(data=True):
        data["weight"] = int(random.integers(1, 40)) / 4
    return graph if names is None else nx.relabel_nodes(graph, names.format)


def npy(array):
    np.save(out := io.BytesIO(), array)
    return out.getvalue()


def npz(**arrays):
    np.savez(out := io.BytesIO(), **arrays)
    return out.getvalue()
