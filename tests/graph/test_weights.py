import decimal

import networkx as nx
import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from scipy import sparse

from hetbfs import Graph
from hetbfs.graph import csr, numbering
from hetbfs.runtime.threads import ThreadPool
from tests import oracle


def assert_holds(rows, matrix):
    matrix = matrix.tocsr()
    matrix.sort_indices()
    np.testing.assert_array_equal(rows.offsets, matrix.indptr)
    np.testing.assert_array_equal(rows.neighbours[: -csr.PADDING], matrix.indices)
    np.testing.assert_array_equal(rows.weights, [*matrix.data, *[0] * csr.PADDING])


def arcs(graph):
    entries = graph.to_scipy().tocoo()
    ends = graph.ids[entries.row].tolist(), graph.ids[entries.col].tolist()
    return dict(zip(zip(*ends, strict=True), entries.data.tolist(), strict=True))


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("dtype", [np.int64, np.float32, np.float64])
@pytest.mark.parametrize(("count", "edges"), [(1, 0), (1, 5), (9, 400), (70_000, 9_000)])
def test_weights_follow_their_arcs(count, edges, dtype, directed, monkeypatch):
    monkeypatch.setattr(csr.bands, "BLOCK", 1000)
    monkeypatch.setattr(numbering, "BLOCK", 1000)
    random, pool = np.random.default_rng(count), ThreadPool(3)
    src, dst = (count * random.random((2, edges)) ** 4).astype(int)
    weights = (50 * random.random(edges)).astype(dtype)
    matrix = oracle.weighted_adjacency(count, src, dst, weights, directed)
    graph = Graph.from_edges(src, dst, directed, count, weights=weights)
    assert graph.weighted
    assert graph.to_scipy().dtype == (np.float32 if dtype == np.float32 else np.float64)
    rows = graph._inner.outgoing
    assert_holds(rows, matrix)
    assert_holds(csr.transposed(rows, pool), matrix.T)
    order = random.permutation(count).astype(np.uint32)
    assert_holds(
        csr.relabelled(rows, order, np.argsort(order).astype(np.uint32), pool), matrix[order][:, order]
    )


@pytest.mark.parametrize(
    "column",
    [
        list,
        iter,
        pd.Series,
        pa.array,
        lambda values: np.array(values, ">f8"),
        lambda values: np.repeat(values, 2)[::2],
        lambda values: pd.Series(values, dtype="Float64"),
        lambda values: pa.chunked_array([values[:2], values[2:]]),
        lambda values: list(map(decimal.Decimal, values)),
    ],
)
def test_any_column_gives_the_lightest_and_drops_infinity(column):
    graph = Graph.from_edges(list("aaabc"), list("bbbcd"), True, weights=column([5, 2.5, 9, -0.0, np.inf]))
    assert arcs(graph) == {("a", "b"): 2.5, ("b", "c"): 0}
    assert graph.num_vertices == 4
    assert not np.signbit(graph.to_scipy().data).any()


def test_large_integers_stay_exact():
    assert arcs(Graph.from_edges([0], [1], True, weights=np.array([2**53 - 1]))) == {(0, 1): 2**53 - 1}


@pytest.mark.parametrize(
    ("weights", "cause"),
    [
        ([1, -2], "negative weight -2"),
        (np.array([1, -2], np.int8), "negative weight -2"),
        ([1, -np.inf], "negative"),
        ([1, np.nan], "NaN"),
        ([1, None], "no weight"),
        ([1, "2"], "not a number"),
        ([1, True], "not a number"),
        ([1, 10**400], "too large"),
        (pa.array([1, None]), "missing"),
        (pd.Series([1, None], dtype="Int64"), "missing|no weight"),
        (np.ma.array([1, 2], mask=[0, 1]), "no weight"),
    ],
)
def test_a_bad_weight_names_its_edge(weights, cause):
    with pytest.raises(ValueError, match=f"the edge from 'b' to 'c' .*({cause})"):
        Graph.from_edges(["a", "b"], ["b", "c"], weights=weights)


@pytest.mark.parametrize("weights", [True, "km", [1], [1, 2, 3], np.ones((2, 1)), np.array([True, False])])
def test_weights_that_are_no_column_of_numbers_are_refused(weights):
    with pytest.raises((TypeError, ValueError), match="weights"):
        Graph.from_edges([0, 1], [1, 2], weights=weights)


@pytest.mark.parametrize("format", ["csr", "csc", "coo", "bsr", "lil", "dok", "dia"])
def test_from_scipy(format):
    matrix = sparse.csr_array([[0, 2.5, 0, 0], [1, 0, 3, 0], [0, 0, 0, 0], [7, 0, 0, 0]]).asformat(format)
    assert arcs(Graph.from_scipy(matrix, weights=True)) == {(0, 1): 2.5, (1, 0): 1, (1, 2): 3, (3, 0): 7}
    assert arcs(Graph.from_scipy(matrix, False, weights=True))[0, 1] == 1
    assert not Graph.from_scipy(matrix).weighted


def test_a_matrix_keeps_zeros_and_never_adds_repeats():
    matrix = sparse.coo_array(([5, 2, 9, 0], ([0, 0, 0, 1], [1, 1, 1, 0])), shape=(2, 2))
    assert arcs(Graph.from_scipy(matrix, weights=True)) == {(0, 1): 2, (1, 0): 0}
    assert arcs(Graph.from_scipy(sparse.csr_array([[0, np.inf], [1, 0]]), weights=True)) == {(1, 0): 1}
    for bad in (-1, np.nan):
        with pytest.raises(ValueError, match="the edge from 1 to 0"):
            Graph.from_scipy(sparse.csr_array([[0, 1], [bad, 0]]), weights=True)


@pytest.mark.parametrize("kind", [nx.DiGraph, nx.MultiDiGraph])
def test_from_networkx(kind):
    graph = kind([("a", "b", {"km": 4}), ("a", "b", {"km": 3}), ("b", "c", {"km": 0.5, "weight": 2})])
    assert arcs(Graph.from_networkx(graph, weights="km")) == {("a", "b"): 3, ("b", "c"): 0.5}
    assert not Graph.from_networkx(graph).weighted
    with pytest.raises(ValueError, match="'weight', the edge from 'a' to 'b' has no weight"):
        Graph.from_networkx(graph, weights=True)
