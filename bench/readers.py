"""Each reader at one and ten times the size, on several shapes. A linear one takes ten times as much.

python -m bench.readers [--edges N] [--formats NAME ...] [--shapes NAME ...]

Memory is the peak that tracemalloc sees in one load, which leaves out what Arrow and the child process of a
workbook or a MATLAB file allocate. Time is that of a second load.
"""

import argparse
import io
import json
import tempfile
import tracemalloc
import warnings
from collections.abc import Callable
from pathlib import Path

import networkx as nx
import numpy as np
import pandas as pd
from scipy import io as scipy_io
from scipy import sparse

import hetbfs
from bench import timing

SHAPES: dict[str, Callable[[int], nx.Graph]] = {
    "path": lambda edges: nx.path_graph(edges + 1),
    "star": nx.star_graph,
    "random": lambda edges: nx.gnm_random_graph(edges // 8, edges, seed=1),
    "clique": lambda edges: nx.complete_graph(round((2 * edges) ** 0.5)),
}
Writer = Callable[[nx.Graph], str | bytes]


def lines(line: str, above: str = "", below: str = "") -> Writer:
    """`line` has an edge's ends and number, from 1. `above` has the counts of vertices and edges."""

    def write(graph: nx.Graph) -> str:
        rows = (line.format(u + 1, v + 1, at) + "\n" for at, (u, v) in enumerate(graph.edges, 1))
        return above.format(len(graph), graph.size()) + "".join(rows) + below

    return write


def binary(write: Callable[[nx.Graph, io.BytesIO], object]) -> Writer:
    def to_bytes(graph: nx.Graph) -> bytes:
        write(graph, out := io.BytesIO())
        return out.getvalue()

    return to_bytes


def frame(graph: nx.Graph) -> pd.DataFrame:
    return nx.to_pandas_edgelist(graph)


def ligra(graph: nx.Graph) -> str:
    matrix = nx.adjacency_matrix(graph)
    return "\n".join(
        map(str, ["AdjacencyGraph", len(graph), matrix.nnz, *matrix.indptr[:-1], *matrix.indices])
    )


def gap(graph: nx.Graph) -> bytes:
    matrix = nx.adjacency_matrix(graph)
    sizes = np.r_[matrix.nnz, len(graph), matrix.indptr].astype("<i8")
    return b"\0" + sizes.tobytes() + matrix.indices.astype("<i4").tobytes()


def geojson(graph: nx.Graph) -> str:
    features = [{"type": "Feature", "properties": {"u": u, "v": v}, "geometry": None} for u, v in graph.edges]
    return json.dumps({"type": "FeatureCollection", "features": features})


FORMATS: dict[str, Writer] = {
    "edge list": lines("{} {}"),
    "CSV of names": lines('v{},"v{}"', "source,target\n"),
    "CSV, surveyed": lines("{2},{0},{1}"),
    "pgRouting": lines("{},{},1.5,-1", "source,target,cost,reverse_cost\n"),
    "TNTP": lines("{} {} 9 1.5 ;", "<NUMBER OF NODES> {}\n<NUMBER OF LINKS> {}\n"),
    "Matrix Market": lines("{} {}", "%%MatrixMarket matrix coordinate pattern general\n{0} {0} {1}\n"),
    "DIMACS": lines("e {} {}", "p edge {} {}\n"),
    "METIS": lambda g: (
        f"{len(g)} {g.size()}\n" + "".join(" ".join(str(w + 1) for w in g[v]) + "\n" for v in g)
    ),
    "adjacency": lambda g: "".join(f"{v}: {' '.join(map(str, g[v]))}\n" for v in g),
    "Ligra": ligra,
    "dense matrix": lambda g: nx.to_pandas_adjacency(g, dtype=int).to_csv(),
    "GraphML": lines('<edge source="{}" target="{}"/>', "<graphml><graph>", "</graph></graphml>"),
    "GEXF": lines('<edge source="{}" target="{}"/>', "<gexf><graph><edges>", "</edges></graph></gexf>"),
    "GML": lambda g: "\n".join(nx.generate_gml(g)),
    "Pajek": lines("{} {}", "*Vertices {}\n*Edges\n"),
    "DOT": lines("{} -- {}", "strict graph {{", "}"),
    "DOT, nested": lines("subgraph s {{ {} -- {} }}", "graph {{ subgraph x {{", "}}"),
    "JSON, node-link": lambda g: json.dumps(nx.node_link_data(g)),
    "JSON, dict": lambda g: json.dumps(nx.to_dict_of_lists(g)),
    "JSON Lines": lines('{{"source": {}, "target": {}, "km": {}}}'),
    "GeoJSON": geojson,
    "SIF": lines("v{} pp v{}"),
    "TGF": lambda g: "".join(f"{v + 1}\n" for v in g) + "#\n" + str(lines("{} {}")(g)),
    "LGL": lines("# v{}\nv{}"),
    "N-Triples": lines("<v{}> <p> <v{}> ."),
    "Parquet": binary(lambda g, out: frame(g).to_parquet(out)),
    "Arrow": binary(lambda g, out: frame(g).to_feather(out)),
    "workbook": binary(lambda g, out: frame(g).to_excel(out, index=False, engine="openpyxl")),
    "npy": binary(lambda g, out: np.save(out, np.array(g.edges))),
    "npz": binary(lambda g, out: sparse.save_npz(out, nx.adjacency_matrix(g))),
    "MATLAB": binary(lambda g, out: scipy_io.savemat(out, {"A": nx.adjacency_matrix(g)})),
    "GAP": gap,
    "Graph500": lambda g: np.c_[np.array(g.edges), np.zeros(g.size())].astype("<u4").tobytes(),
}


def measure(path: Path, format: str, graph: nx.Graph) -> tuple[float, int]:
    """Seconds and peak bytes."""
    data = FORMATS[format](graph)
    path.write_bytes(data.encode() if isinstance(data, str) else data)
    tracemalloc.start()
    found = hetbfs.load(path, directed=False, columns="2,3" if "surveyed" in format else None).num_edges
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    if found != graph.size():
        raise RuntimeError(f"{format}: {found:,} edges were read of {graph.size():,}")
    return timing.seconds(lambda: hetbfs.load(path)), peak


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edges", type=int, default=2000, help="in the smaller graph")
    parser.add_argument("--formats", nargs="+", choices=FORMATS, default=list(FORMATS), metavar="NAME")
    parser.add_argument("--shapes", nargs="+", choices=SHAPES, default=list(SHAPES))
    args = parser.parse_args(arguments)
    graphs = {shape: [SHAPES[shape](args.edges * times) for times in (1, 10)] for shape in args.shapes}
    hetbfs.Graph.from_edges(*hetbfs.kronecker(13))  # from here on the kernels are compiled
    rows = []
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", hetbfs.GraphFormatWarning)
        for format in args.formats:
            row = {"Ten times the edges: ms (x time, x memory)": format}
            for shape, sizes in graphs.items():
                if format == "dense matrix" and shape != "clique":  # its file would grow a hundredfold
                    row[shape] = ""
                    continue
                small, large = (measure(Path(folder, "graph"), format, graph) for graph in sizes)
                row[shape] = f"{1e3 * large[0]:,.0f} ({large[0] / small[0]:.1f}, {large[1] / small[1]:.1f})"
            rows.append(row)
    timing.print_machine()
    timing.print_table(rows)


if __name__ == "__main__":
    main()
