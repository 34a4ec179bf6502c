"""Graphs from arrays, tables, matrices and NetworkX."""

import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse

import hetbfs
from hetbfs import Graph
from hetbfs.api.graph import as_graph
from hetbfs.graph import numbering
from tests import oracle
from tests.io.edges import arcs, both_ways, pairs, weights
from tests.strategies import make_case

CASE = make_case("uniform", 40, 2, True, seed=4)
INDEX_TYPES = [np.int32, np.int64, np.uint32]


def frozen(values, dtype):
    array = np.repeat(np.array(values, dtype), 2)[::2]
    array.flags.writeable = False
    return array


def raw_csr(offsets, indices):
    """SciPy's constructor would convert or refuse these."""
    matrix = sparse.csr_array((len(offsets) - 1,) * 2)
    matrix.indptr, matrix.indices, matrix.data = offsets, indices, np.ones(len(indices))
    return matrix


@pytest.mark.parametrize(
    ("ids", "column"),
    [
        *(
            ([9, 3, 120], lambda ids, dtype=code: frozen(ids, dtype))
            for code in ("i1", "u2", ">i4", "u8", "f4", "O")
        ),
        ([-128, 127, 0], lambda ids: np.array(ids, np.int8)),
        ([2**64 - 1, 2**63, 0], lambda ids: np.array(ids, np.uint64)),
        ([2**63 - 1, -(2**63), 0], np.array),
        ([2**53, 2**53 + 1, -1], lambda ids: pd.Series(ids, dtype="Int64")),
        ([2**70, 2**53 + 1, -1], list),
        *(([9, 3, 120], make) for make in (iter, pd.Series, pd.Index, pd.Categorical, pa.array)),
        *((["b", "007", "é"], make) for make in (list, np.array, pd.Series, pd.Categorical, pa.array)),
        (["b", "007", "é"], lambda ids: pa.chunked_array([ids[:1], [], ids[1:]]).dictionary_encode()),
        ([(0, 1), "a", 7], list),
    ],
)
def test_any_column(ids, column):
    graph = Graph.from_edges(column(ids[:2]), column(ids[1:]), directed=True)
    assert hetbfs.bfs(graph, ids[0]).path_to(ids[2]) == ids
    if all(isinstance(each, int) for each in ids):
        assert graph.ids.tolist() == sorted(ids)


@pytest.mark.parametrize("name", [int, lambda v: 3 * v - 50, lambda v: v << 40, "n{}".format])
def test_columns_of_many_blocks(monkeypatch, name):
    monkeypatch.setattr(numbering, "BLOCK", 3)
    src, dst = (list(map(name, ends.tolist())) for ends in (CASE.src, CASE.dst))
    graph = Graph.from_edges(pa.array(src), pa.array(dst), directed=True)
    assert arcs(graph) == {(tail, head) for tail, head in zip(src, dst, strict=True) if tail != head}


@pytest.mark.parametrize(
    ("src", "keywords", "message"),
    [
        ([1], {}, "one length"),
        ([1, None], {}, "src has a missing value at index 1"),
        (pd.Series(["a", None]), {}, "missing"),
        (pa.array([1, None]), {}, "missing"),
        (np.ma.array([1, 2], mask=[0, 1]), {}, "missing"),
        (np.array([1, np.nan]), {}, "missing"),
        (np.array([1, 1.5]), {}, "no exact integer"),
        (np.array([1, 2.0**53]), {}, "no exact integer"),
        (np.ones((2, 2), int), {}, "one dimension"),
        ("ab", {}, "column of ids"),
        ([1, -1], {"num_vertices": 5}, "hold -1"),
        ([1, 2**32], {"num_vertices": 5}, "hold 4294967296"),
    ],
)
def test_a_wrong_column_is_named(src, keywords, message):
    with pytest.raises((ValueError, TypeError), match=message):
        Graph.from_edges(src, [0, 1], **keywords)


@pytest.mark.parametrize("kind", ["array", "matrix"])
@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "dok", "dia", "bsr"])
def test_any_sparse_layout(layout, kind):
    matrix = getattr(sparse, f"{layout}_{kind}")(
        CASE.matrix(), **{"blocksize": (2, 4)} if layout == "bsr" else {}
    )
    assert (
        arcs(Graph.from_scipy(matrix))
        == arcs(CASE.graph())
        == set(zip(*CASE.matrix().nonzero(), strict=True))
    )
    assert arcs(Graph.from_scipy(matrix, directed=False)) == both_ways(arcs(CASE.graph()))


@pytest.mark.parametrize("types", list(itertools.product(INDEX_TYPES, repeat=2)))
@pytest.mark.parametrize("indices", [[1, 2, 3, 0, 2], [2, 1, 2, 3, 0]])
def test_csr_in_any_state(types, indices):
    offsets = [0, 3, 3, 5, 5] if indices[0] == 2 else [0, 2, 2, 3, 5]
    matrix = raw_csr(frozen(offsets, types[0]), frozen(indices, types[1]))
    assert hetbfs.bfs(matrix, 0).depths.tolist() == [0, 1, 1, 2]
    assert (matrix.indptr.tolist(), matrix.indices.tolist()) == (offsets, indices)


@pytest.mark.parametrize("directed", [True, False])
@pytest.mark.parametrize(
    ("offsets", "indices"),
    [
        ([0, 1, 2], [1, 2]),
        ([0, 1, 2], [1, -1]),
        ([0, 1, 2], [2**32 + 1, 0]),
        ([0, 2, 1], [1, 0]),
        ([0, 1, 9], [1, 0]),
    ],
)
def test_a_damaged_matrix(offsets, indices, directed):
    with pytest.raises(ValueError, match="matrix is damaged"):
        Graph.from_scipy(raw_csr(np.array(offsets), np.array(indices)), directed)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "lil", "dok"])
def test_a_stored_zero_is_an_edge(layout):
    matrix = sparse.csr_array(([0.0], [1], [0, 1, 1]), shape=(2, 2)).asformat(layout)
    assert arcs(Graph.from_scipy(matrix)) == {(0, 1)}


def test_a_graph_shares_nothing_with_the_caller():
    matrix = CASE.matrix()
    graph = Graph.from_scipy(matrix)
    matrix.indices[:] = graph.to_scipy().indices[:] = 0
    oracle.assert_is_search_tree(CASE.matrix(), [1], hetbfs.bfs(graph, 1))


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("name", [lambda v: 50 - v, lambda v: (v, "x")])
def test_networkx(kind, name):
    network = kind([(name(u), name(v)) for u, v in zip(CASE.src.tolist(), CASE.dst.tolist(), strict=True)])
    network.add_node(name(99))
    graph, source = Graph.from_networkx(network), name(int(CASE.src[0]))
    depths = dict(zip(graph.ids.tolist(), hetbfs.bfs(network, source).depths.tolist(), strict=True))
    assert depths == dict.fromkeys(network, -1) | nx.single_source_shortest_path_length(network, source)


@pytest.mark.parametrize(
    "edges",
    [
        [(5, 6), (6, 7), (7, 8)],
        np.array([(5, 6), (6, 7), (7, 8)]),
        np.array([(5, 6, 7), (6, 7, 8)]),
        (np.arange(5, 8), np.arange(6, 9)),
        pd.DataFrame({"weight": [1, 1, 1], "from": [5, 6, 7], "to": [6, 7, 8]}),
        pa.table({"a": [5, 6, 7], "b": [6, 7, 8]}),
    ],
)
def test_calls_take_edges_directly(edges):
    assert hetbfs.bfs(edges, 8).path_to(5) == hetbfs.prepare(edges).bfs(8).path_to(5) == [8, 7, 6, 5]


def test_a_run_takes_a_matrix_and_the_roots_that_it_has():
    searches = hetbfs.run(oracle.adjacency(1000, [0, 1], [1, 2], False), roots=64).to_dict()["searches"]
    assert sorted(search["root"] for search in searches) == [0, 1, 2]


@pytest.mark.parametrize(("max_depth", "depths"), [(0, [0, -1, -1, -1, -1]), (2, [0, 1, 2, -1, -1])])
def test_a_single_search_stops_at_its_limit(device, max_depth, depths):
    result = hetbfs.bfs(sparse.eye_array(5, k=1), 0, max_depth, device=device)
    assert (result.depths.tolist(), len(result.levels)) == (depths, max_depth + 1)


@pytest.mark.parametrize(
    "value", [np.ones((4, 3)), np.eye(2), 7, {1: 2}, {1: [(2, 0.5)]}, sparse.csr_array((2, 3))]
)
def test_what_is_not_plainly_a_graph(value):
    with pytest.raises((ValueError, TypeError), match=r"graph|matrix"):
        hetbfs.bfs(value, 0)


DENSE = np.array([[0, 2, 0], [0, 0, 3], [0, 0, 0]])
LABELLED = pd.DataFrame(DENSE, list("abc"), list("abc"))


@pytest.mark.parametrize(
    ("value", "expected"),
    [
        (DENSE, "0>1 1>2"),
        (DENSE + DENSE.T > 0, "0-1 1-2"),
        (np.where(DENSE, DENSE, np.inf), "0>1 1>2"),
        (DENSE.tolist(), "0>1 1>2"),
        (pd.DataFrame(DENSE), "0>1 1>2"),
        (LABELLED + LABELLED.T, "a-b b-c"),
        (LABELLED[::-1], "a>b b>c"),
        (LABELLED.reset_index(), "a>b b>c"),
        (pd.DataFrame(DENSE, columns=["source", "target", "weight"]), "0-2"),
        ({"a": ["b"], "b": ["c"]}, "a>b b>c"),
        ({1: {2}, 2: (1, 3), 3: [2]}, "1-2 2-3"),
        ({"source": ["a", "b"], "target": ["b", "c"]}, "a-b b-c"),
        ({"source": ["target"], "target": ["a"]}, "source>target target>a"),
        ([(1, 2, 0.5), (2, 3, 0.5), (3, 4, 0.5)], "1-2 2-3 3-4"),
    ],
)
def test_matrices_and_dicts(value, expected):
    graph = Graph(as_graph(value))
    assert (arcs(graph), graph.directed, graph.weighted) == (pairs(expected), ">" in expected, False)


@pytest.mark.parametrize(
    "value",
    [
        DENSE,
        pd.DataFrame(DENSE),
        {0: {1: 2}, 1: {2: {"weight": 3}}, 2: {}},
        [(0, 1, 2), (1, 2, {"weight": 3})],
        (np.arange(4), np.arange(1, 5), np.arange(2, 6)),
    ],
)
def test_their_weights(value):
    assert weights(Graph(as_graph(value, True))).items() >= {(0, 1): 2, (1, 2): 3}.items()


def test_no_weight_is_made_up():
    with pytest.raises(ValueError, match="no weights"):
        as_graph({1: [2]}, True)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("library", ["igraph", "rustworkx", "networkit"])
def test_other_libraries(library, directed):
    module, name = pytest.importorskip(library), "acbde".__getitem__ if library == "igraph" else int
    if library == "igraph":
        graph = module.Graph(5, [(0, 2), (2, 3)], directed, {}, {"name": list("acbde")}, {"weight": [2, 0.5]})
        graph.delete_vertices(1)
    elif library == "rustworkx":
        graph = (module.PyDiGraph if directed else module.PyGraph)()
        graph.add_nodes_from("vwxyz")
        graph.add_edges_from([(0, 2, 2), (2, 3, {"weight": 0.5})])
        graph.remove_node(1)
    else:
        graph = module.Graph(5, weighted=True, directed=directed)
        graph.addEdge(0, 2, 2)
        graph.addEdge(2, 3, 0.5)
        graph.removeNode(1)
    expected = {(name(0), name(2)): 2, (name(2), name(3)): 0.5}
    expected |= {} if directed else {pair[::-1]: weight for pair, weight in expected.items()}
    ours = Graph(as_graph(graph, True))
    assert (weights(ours), ours.ids.tolist()) == (expected, list(map(name, [0, 2, 3, 4])))
    assert hetbfs.bfs(graph, name(0)).depths.tolist() == [0, 1, 2, -1]
