"""The preprocessing stages, each against a plain restatement or a library."""

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from scipy.sparse import csgraph

import hetbfs
from hetbfs.layout import peeling
from tests import oracle
from tests.algorithms.bfs.test_search import from_text
from tests.strategies import cases, make_case


def plain_rcm(matrix):
    """Algorithm 3 of Jiang et al.: start at the lowest degree, and take neighbours by rising degree."""
    degrees = np.diff(matrix.indptr)
    order, placed = [], set()
    for start in sorted(np.flatnonzero(degrees).tolist(), key=degrees.__getitem__):
        queue = [] if start in placed else [start]
        placed.add(start)
        for vertex in queue:
            row = matrix.indices[matrix.indptr[vertex] : matrix.indptr[vertex + 1]].tolist()
            queue += sorted(set(row) - placed, key=lambda each: (degrees[each], each))
            placed.update(row)
        order += queue
    return order[::-1] + np.flatnonzero(degrees == 0).tolist()


def bandwidth(matrix, order):
    numbers, arcs = np.argsort(order), matrix.tocoo()
    return np.abs(numbers[arcs.row] - numbers[arcs.col]).max()


@settings(max_examples=40)
@given(case=cases())
def test_rcm_is_the_papers_algorithm(case):
    matrix = oracle.adjacency(case.count, case.src, case.dst, False)
    assert hetbfs.reorder(case.graph(), "rcm").tolist() == plain_rcm(matrix)


@pytest.mark.parametrize("fraction", [0.01, 0.5])
def test_partial_rcm_places_its_share_and_sorts_the_rest_by_degree(fraction):
    case = make_case("band", 2000, 6, False, seed=1)
    whole, partial = hetbfs.reorder(case.graph())[::-1], hetbfs.reorder(case.graph(), "rcm", fraction)[::-1]
    placed = int(2000 * fraction)
    assert partial[:placed].tolist() == whole[:placed].tolist()
    assert sorted(partial) == list(range(2000))
    assert (np.diff(np.diff(case.matrix().indptr)[partial[placed + 8 :]]) >= 0).all()


@oracle.needs_shared
@pytest.mark.parametrize("name", ["pace/NE.gr.xz", "pace/NY.gr.xz", "metis/wave.graph.bz2"])
def test_rcm_bandwidth_is_near_scipys(name):
    graph = hetbfs.load(oracle.SHARED_GRAPHS / name)
    matrix = graph.to_scipy()
    theirs = csgraph.reverse_cuthill_mckee(matrix, symmetric_mode=True)
    assert bandwidth(matrix, hetbfs.reorder(graph)) <= 1.15 * bandwidth(matrix, theirs)


def test_degree_order_is_stable_and_right_past_sixteen_bits():
    sizes = [66_000, 70_000, 68_000]
    src, dst = np.repeat([0, 1, 2], sizes), np.concatenate([np.arange(4, 4 + size) for size in sizes])
    order = hetbfs.reorder(hetbfs.Graph.from_edges(src, dst, num_vertices=70_004), "degree")
    assert order.tolist() == [1, 2, 0, *range(4, 70_004), 3]


def test_the_five_classes():
    graph = from_text("0-1 1-2 2-0 2-3 3-4 3-5 1-6", count=9)
    assert peeling.count_classes(graph._inner.outgoing, graph._inner.outgoing) == {
        "core internal": 1,
        "core edge": 2,
        "tree internal": 1,
        "leaf": 3,
        "isolated": 2,
    }


@settings(max_examples=25)
@given(case=cases(300))
def test_the_core_is_the_two_core_and_a_vertex_of_each_tree(case):
    case = case._replace(directed=False)
    network = nx.from_scipy_sparse_array(case.matrix())
    trees = [part for part in nx.connected_components(network) if nx.is_tree(network.subgraph(part))]
    pairs = sum(len(part) == 2 for part in trees)
    info = hetbfs.prepare(case.graph(), "cpu", peel="trees").info
    assert info["isolated"] == nx.number_of_isolates(network)
    assert info["core"] == len(nx.k_core(network, 2)) + len(trees) - info["isolated"]
    leaves = sum(degree == 1 for _, degree in network.degree)
    assert hetbfs.prepare(case.graph(), "cpu", peel="leaves").info["peeled"] == leaves - pairs


@pytest.mark.parametrize(
    ("shape", "kind", "order"),
    [("hubs", "skewed", "degree"), ("uniform", "flat", "degree"), ("band", "deep", "rcm")],
)
def test_auto_says_what_it_chose(shape, kind, order):
    info = hetbfs.prepare(make_case(shape, 20_000, 8, False, seed=2).graph(), "cpu").info
    assert (info["kind"], info["order"], info["peel"]) == (kind, order, "trees")


def test_a_mesh_keeps_its_order_only_if_that_is_good():
    cells = np.arange(10_000).reshape(100, 100)
    ends = np.stack([np.append(cells[:-1], cells[:, :-1]), np.append(cells[1:], cells[:, 1:])])
    for numbers, order in (cells.ravel(), "none"), (np.random.default_rng(0).permutation(10_000), "rcm"):
        assert hetbfs.prepare(hetbfs.Graph.from_edges(*numbers[ends]), "cpu").info["order"] == order


@pytest.mark.parametrize(
    "wrong",
    [{"order": "fast"}, {"rcm_fraction": 1.5}, {"alpha": 0}, {"beta": "2"}, {"colour": 1}, {"threads": 0}],
)
def test_a_wrong_keyword_is_named(wrong):
    with pytest.raises((TypeError, ValueError), match=next(iter(wrong))):
        hetbfs.prepare(from_text("0-1"), **wrong)
