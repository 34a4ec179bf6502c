"""The NetworkX back end, with NetworkX itself as the oracle."""

import itertools
import json
import os
import random
from collections.abc import Iterator
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hetbfs.nx import snapshot
from hetbfs.nx.info import FUNCTIONS
from tests.nx.support import MARKS, run_python
from tests.strategies import cases, make_case

pytestmark = MARKS

KINDS = [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph]
LABELS = [
    int,
    str,
    np.int64,
    lambda i: -i,
    lambda i: (i, "x"),
    lambda i: [i, f"{i}", frozenset([i]), i + 0.5][i % 4],
]
WEIGHTS = {
    "whole": lambda draw: draw.randrange(4),
    "halves": lambda draw: draw.randrange(5) / 2,
    "real": lambda draw: draw.random(),
}
NETWORKX_TESTS = [
    *(
        f"algorithms/centrality/tests/test_{name}_centrality.py"
        for name in ("betweenness", "closeness", "harmonic")
    ),
    "algorithms/centrality/tests/test_betweenness_centrality_subset.py",
    *(f"algorithms/components/tests/test_{kind}connected.py" for kind in ("", "weakly_", "strongly_")),
    *(f"algorithms/shortest_paths/tests/test_{name}.py" for name in ("generic", "unweighted", "weighted")),
    *(f"algorithms/tests/test_{name}.py" for name in ("dag", "distance_measures", "efficiency", "wiener")),
    "algorithms/traversal/tests/test_bfs.py",
    "generators/tests/test_ego.py",
]


def measured(graph, weight, value):
    """Any shortest path will do, so each is replaced by its ends and its length."""
    if isinstance(value, list):
        assert nx.is_path(graph, value) and len(set(value)) == len(value)
        rows = [graph[tail][head] for tail, head in itertools.pairwise(value)]
        edges = [row.values() if graph.is_multigraph() else [row] for row in rows]
        return value[-1], float(sum(min(data.get(weight, 1) for data in each) for each in edges))
    if isinstance(value, dict):
        return {node: measured(graph, weight, each) for node, each in value.items()}
    return tuple(measured(graph, weight, each) for each in value) if type(value) is tuple else value


def outcome(name, graph, args, kwargs, backend):
    try:
        value = getattr(nx, name)(graph, *args, **kwargs, backend=backend)
        lazy = isinstance(value, Iterator)
        value = tuple(value) if lazy else value
    except (nx.NetworkXException, ValueError, TypeError, KeyError, ZeroDivisionError) as error:
        return error
    if name.endswith(("path", "dijkstra")):
        value = measured(graph, kwargs.get("weight"), value)
    elif name == "ego_graph":
        value = type(value), set(value), {node: set(row) for node, row in value.adjacency()}
    elif name == "bfs_layers":
        value = [sorted(map(repr, layer)) for layer in value]
    elif name in ("center", "strongly_connected_components"):
        value = sorted(sorted(map(repr, each)) if lazy else repr(each) for each in value)
    return lazy, value


def assert_same(name, ours, theirs, exact_types):
    assert type(ours) is type(theirs) or (not exact_types and {type(ours), type(theirs)} == {int, float})
    if isinstance(theirs, Exception):
        assert str(ours) == str(theirs) or isinstance(theirs, TypeError)  # Python's own
    elif isinstance(theirs, list | tuple):
        for pair in zip(ours, theirs, strict=True):
            assert_same(name, *pair, exact_types)
    elif isinstance(theirs, dict):
        assert sorted(map(repr, ours)) == sorted(map(repr, theirs))
        if name.endswith("path_length"):
            assert list(ours.values()) == list(theirs.values())  # both by rising distance
        elif FUNCTIONS[name] in ("centrality", "measures"):
            assert list(ours) == list(theirs)
        for node, value in theirs.items():
            assert_same(name, ours[node], value, exact_types)
    elif isinstance(theirs, float):
        assert ours == pytest.approx(theirs, rel=1e-9, nan_ok=True)
    else:
        assert ours == theirs


def check(name, graph, *args, **kwargs):
    answers = (outcome(name, graph, args, kwargs, backend) for backend in ("hetbfs", "networkx"))
    assert_same(name, *answers, exact_types=graph.graph.get("weights", "whole") == "whole")


def check_by_hops(graph, one, other, some, cutoff):
    for end, what in itertools.product(("source", "target"), ("path", "path_length")):
        check(f"single_{end}_shortest_{what}", graph, one)
        check(f"single_{end}_shortest_{what}", graph, other, cutoff)
        check(f"all_pairs_shortest_{what}", graph, cutoff=cutoff)
    for name in ("has_path", "bidirectional_shortest_path"):
        check(name, graph, one, other)
    for name in ("descendants", "ancestors", "node_connected_component", "bfs_layers"):
        check(name, graph, one)
    check("bfs_layers", graph, some)
    check("descendants_at_distance", graph, one, cutoff)
    check("global_efficiency", graph)
    for name, module in FUNCTIONS.items():
        if module == "components" and name != "node_connected_component":
            check(name, graph)
    for k, flag in itertools.product((None, 0, 1, 3, len(graph)), (False, True)):
        check("betweenness_centrality", graph, k, normalized=flag, endpoints=k != 3 and flag, seed=5)
    check("betweenness_centrality", graph, 2, endpoints=True, seed=5)
    check_either(graph, one, other, some, cutoff, None)


def check_either(graph, one, other, some, cutoff, weight):
    for ends in ((), (one,), (None, other), (one, other), (other, one), (one, one)):
        check("shortest_path_length", graph, *ends, weight=weight)
        check("shortest_path", graph, *ends, weight=weight)
    for node in (one, None):
        check("closeness_centrality", graph, node, weight, wf_improved=node is None)
        check("eccentricity", graph, node, weight=weight)
    for nbunch, sources in (
        (None, None),
        (one, None),
        (None, some),
        (some[:1], some),
        (some, some[1:]),
        (some, []),
    ):
        check("harmonic_centrality", graph, nbunch, weight, sources)
    check("eccentricity", graph, some, weight=weight)
    check("ego_graph", graph, one, cutoff, center=False, distance=weight)
    check("ego_graph", graph, other, undirected=True, distance=weight)
    for name in ("average_shortest_path_length", "wiener_index", "diameter", "radius", "center", "periphery"):
        check(name, graph, weight=weight)
    check("diameter", graph, usebounds=True, weight=weight)


def check_by_weight(graph, one, other, some, cutoff):
    for what in ("", "_path", "_path_length"):
        check(f"single_source_dijkstra{what}", graph, one, cutoff=cutoff, weight="cost")
        check(f"multi_source_dijkstra{what}", graph, some, weight="cost")
        check(f"all_pairs_dijkstra{what}", graph, cutoff, weight="cost")
    for name in ("dijkstra_path", "dijkstra_path_length", "bidirectional_dijkstra"):
        check(name, graph, one, other, weight="cost")
    check("single_source_dijkstra", graph, one, other, cutoff, weight="cost")
    check("multi_source_dijkstra", graph, some, other, weight="cost")
    check_either(graph, one, other, some, cutoff, "cost")


def build(case, kind=nx.Graph, label=int, ring=False, weights="whole"):
    graph, draw = kind(weights=weights), random.Random(case.count)
    graph.add_nodes_from(map(label, range(case.count)))
    for tail, head in zip(case.src.tolist(), case.dst.tolist(), strict=True):
        graph.add_edge(label(tail), label(head), weight=7, cost=WEIGHTS[weights](draw))
    if ring:
        nx.add_cycle(graph, list(graph))
    return graph


@pytest.mark.parametrize("check_all", [check_by_hops, check_by_weight])
@settings(max_examples=15)
@given(
    case=cases(16),
    kind=st.sampled_from(KINDS),
    label=st.sampled_from(LABELS),
    ring=st.booleans(),
    weights=st.sampled_from(list(WEIGHTS)),
    view=st.sampled_from([None, None, "subgraph", "reverse", "undirected"]),
    cutoff=st.sampled_from([None, 0, 1, 2, 1.5, -1, float("inf"), float("nan"), np.int8(3), 10**30]),
    seed=st.integers(0, 1000),
)
def test_every_function_matches_networkx(check_all, case, kind, label, ring, weights, view, cutoff, seed):
    case = case if case.count < 60 else make_case("hubs", 24, 2, False, seed)
    graph = build(case, kind, label, ring, weights)
    picks = [label(i) for i in np.random.default_rng(seed).integers(case.count, size=6).tolist()]
    if view == "subgraph":
        graph = nx.restricted_view(graph, picks[-1:], [])
    elif view and graph.is_directed() and (view == "reverse" or check_all is check_by_hops):
        graph = graph.reverse(copy=False) if view == "reverse" else graph.to_undirected(as_view=True)
    check_all(graph, picks[0], picks[1], picks[2:], cutoff)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("count", [0, 1, 2])
def test_tiny_graphs_and_missing_nodes(kind, count):
    graph = nx.path_graph(count, kind)
    for one, other in ((0, 1), ("absent", 0), ([], 0)):
        check_by_hops(graph, one, other, [0, "absent"], 1)
        check_by_weight(graph, one, other, [0, "absent"], 1)


def test_other_arguments():
    graph = nx.lollipop_graph(4, 3)
    for method in (
        "dijkstra",
        "bellman-ford",
        "unweighted",
        "floyd-warshall",
        "floyd-warshall-numpy",
        "other",
    ):
        check("average_shortest_path_length", graph, method=method)
        check("shortest_path_length", graph, 0, method=method)
    for name in ("diameter", "radius"):
        check(name, graph, e={0: 11, 1: 9})
    check("eccentricity", graph, sp=dict(nx.shortest_path_length(graph)))
    check("eccentricity", graph, sp=1)
    check("single_source_shortest_path_length", graph, 0, cutoff="2")
    assert nx.eccentricity(graph, iter([6, 0]), backend="hetbfs") == {6: 4, 0: 4}


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@pytest.mark.parametrize("shape", ["uniform", "hubs", "band", "forest"])
def test_bounding_finds_the_extreme_eccentricities(kind, shape):
    for seed, (weight, weights) in enumerate(
        [(None, "whole"), (None, "whole"), ("cost", "whole"), ("cost", "real")]
    ):
        case = make_case(shape, 300 if weight else 900, 1.5 + seed, False, seed)
        graph = build(case, kind, ring=shape == "forest", weights=weights)
        graph = graph.subgraph(max(nx.strongly_connected_components(graph.to_directed()), key=len)).copy()
        known = nx.eccentricity(graph, weight=weight, backend="hetbfs")
        for function in (nx.diameter, nx.radius, nx.center, nx.periphery):
            assert function(graph, weight=weight, backend="hetbfs") == function(graph, known)


def test_a_strong_component_comes_after_those_that_it_reaches():
    graph = nx.gnm_random_graph(200, 260, seed=1, directed=True)
    found = list(nx.strongly_connected_components(graph, backend="hetbfs"))
    rank = {node: index for index, nodes in enumerate(found) for node in nodes}
    assert len(rank) == 200 and all(rank[tail] >= rank[head] for tail, head in graph.edges)


def test_sums_of_large_integers_are_exact():
    graph = nx.cycle_graph(300, nx.DiGraph)
    nx.set_edge_attributes(graph, heavy := 2**43 + 1, "weight")
    assert nx.wiener_index(graph, "weight", backend="hetbfs") == heavy * 300 * (300 * 299 // 2)
    graph = nx.path_graph(10_000)
    nx.set_edge_attributes(graph, 400_000_000_000, "weight")
    assert nx.closeness_centrality(graph, 0, "weight", backend="hetbfs") == pytest.approx(
        5e-16, rel=1e-9, abs=0
    )


def test_rows_come_in_blocks(monkeypatch):
    monkeypatch.setattr(snapshot, "_BLOCK_DEPTHS", 70)
    graph = nx.gnm_random_graph(30, 50, seed=1, directed=True)
    check("harmonic_centrality", graph, sources=range(20))


@pytest.mark.slow
def test_networkx_s_own_tests_pass_and_reach_the_back_end(tmp_path):
    package, counts = Path(nx.__file__).parent, tmp_path / "counts.json"
    (tmp_path / "pytest.ini").touch()
    plugin_path = [str(Path(__file__).parent), *filter(None, [os.environ.get("PYTHONPATH")])]
    report = run_python(
        *("-m", "pytest", "-q", "-c", "pytest.ini", "-p", "networkx_plugin", "-p", "no:cacheprovider"),
        f"--confcutdir={package}",
        *(str(package / name) for name in NETWORKX_TESTS),
        cwd=tmp_path,
        PYTHONPATH=os.pathsep.join(plugin_path),
        NETWORKX_TEST_BACKEND="hetbfs",
        NETWORKX_FALLBACK_TO_NX="True",
        HETBFS_CALL_COUNTS=str(counts),
    )
    calls = json.loads(counts.read_text())
    print(report.splitlines()[-1], calls)
    assert [name for name in FUNCTIONS if not calls.get(name)] == []
