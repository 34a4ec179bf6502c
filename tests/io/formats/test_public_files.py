"""Files as others published them, against answers from SciPy and from LDBC Graphalytics."""

import csv
import warnings

import numpy as np
import pytest

import hetbfs
from tests.oracle import SHARED_GRAPHS, needs_shared

pytestmark = [needs_shared, pytest.mark.filterwarnings("ignore::hetbfs.GraphFormatWarning")]

LARGE = ("pace/", "metis/wave", "edgelist/gowalla", "snap/soc", "snap/email", "csv/")
# These declare a direction, which must be found with no flag. Email-Enron says "Directed", and lists both.
DECLARING = (
    "snap/",
    "pace/",
    "dimacs/",
    "metis/",
    "konect/",
    "graphalytics/example",
    "netrepo/road",
    "netrepo/ca",
)


def expectations():
    if not SHARED_GRAPHS.is_dir():
        return []
    with (SHARED_GRAPHS / "expected.tsv").open() as file:
        rows = list(csv.DictReader(file, delimiter="\t"))
    return [
        pytest.param(row, id=row["path"], marks=[pytest.mark.slow] * row["path"].startswith(LARGE))
        for row in rows
    ]


@pytest.mark.parametrize("row", expectations())
def test_each_file_gives_its_answer(row):
    declares = row["path"].startswith(DECLARING) and "Enron" not in row["path"]
    graph = hetbfs.load(SHARED_GRAPHS / row["path"], directed=None if declares else row["directed"] == "yes")
    result = hetbfs.bfs(graph, graph._inner.ids.from_text(row["source"], "source"))
    depths = result.depths[result.depths >= 0]
    found = graph.num_vertices, graph.num_edges, result.num_reached, depths.max(), depths.sum()
    assert found == tuple(int(row[key]) for key in ("vertices", "edges", "reached", "max_depth", "depth_sum"))
    assert graph.directed == (row["directed"] == "yes")


@pytest.mark.parametrize(
    ("name", "directed", "source", "answers"),
    [
        ("p2p-31.e", False, 6, "p2p-31-BFS"),
        ("p2p-31.e", True, 6, "p2p-31-BFS-directed"),
        ("example-directed.e", None, 1, "example-directed-BFS"),
        ("example-undirected.e", None, 2, "example-undirected-BFS"),
        ("bfs-dir-input", True, 1, "bfs-dir-output"),
        ("bfs-undir-input", False, 1, "bfs-undir-output"),
    ],
)
def test_published_depths(name, directed, source, answers):
    graph = hetbfs.load(SHARED_GRAPHS / "graphalytics" / name, directed=directed)
    published = dict(np.loadtxt(SHARED_GRAPHS / "graphalytics" / answers, np.int64).tolist())
    depths = hetbfs.bfs(graph, source).depths.tolist()
    assert {
        v: 2**63 - 1 if d < 0 else d for v, d in zip(graph.ids.tolist(), depths, strict=True)
    } == published


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("damaged/soc-Epinions1.txt.gz", "cut off"),
        ("damaged/as-caida20071105.txt", "line 4: text among the numbers"),
        ("damaged/lfs-pointer_git_edges.csv", "Git LFS pointer"),
        ("mtx/lp_afiro.mtx", "not square; --format bipartite"),
        ("gapbs/4.graph", "give --directed"),
        ("graphalytics/p2p-31.v", "lists the vertices of .*p2p-31.e"),
    ],
)
def test_what_is_no_graph_is_refused(name, message):
    with pytest.raises(hetbfs.GraphFormatError, match=message):
        hetbfs.load(SHARED_GRAPHS / name)


def test_a_rectangular_matrix_can_be_bipartite():
    graph = hetbfs.load(SHARED_GRAPHS / "mtx/lp_afiro.mtx", "bipartite")
    assert (graph.num_vertices, graph.num_edges) == (27 + 51, 102)


def weighted_expectations():
    if not SHARED_GRAPHS.is_dir():
        return []
    with (SHARED_GRAPHS / "weighted/expected.tsv").open() as file:
        return [pytest.param(row, id=row["path"]) for row in csv.DictReader(file, delimiter="\t")]


@pytest.mark.parametrize("row", weighted_expectations())
def test_each_weighted_file_gives_its_distances(row):
    path, asked = SHARED_GRAPHS / row["path"], row["weights"] == "yes" or row["weights"]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", hetbfs.GraphFormatWarning)
        graph = hetbfs.load(path, weights=asked)
    if caught:
        assert (row["must"], "--directed" in str(caught[0].message)) == ("read-or-explain", True)
        graph = hetbfs.load(path, directed=row["directed"] == "yes", weights=asked)
    result = hetbfs.sssp(graph, graph._inner.ids.from_text(row["source"], "source"))
    found = graph.directed, graph.num_vertices, graph.num_edges, result.num_reached
    assert found == (row["directed"] == "yes", *(int(row[key]) for key in ("vertices", "edges", "reached")))
    assert result.distances[result.distances < np.inf].sum() == pytest.approx(float(row["distance_sum"]))
