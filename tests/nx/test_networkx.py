"""The NetworkX back end, with NetworkX itself as the oracle."""

import copy
import json
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from importlib.metadata import entry_points
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from hetbfs.nx import conversion, interface
from hetbfs.nx.info import FUNCTIONS
from hetbfs.nx.interface import Interface
from tests.strategies import cases, make_case

pytestmark = [
    pytest.mark.skipif(
        not entry_points(group="networkx.backends", name="hetbfs") and not os.environ.get("CI"),
        reason="hetbfs is not installed, so NetworkX cannot find it",
    ),
    pytest.mark.filterwarnings("ignore:Note. conversions to backend graphs"),
]

KINDS = [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph]
LABELS = [
    int,
    str,
    np.int64,
    lambda i: -i,
    lambda i: (i, "x"),
    lambda i: [i, f"{i}", frozenset([i]), i + 0.5][i % 4],
]
NETWORKX_TESTS = [
    "centrality/tests/test_closeness_centrality.py",
    "centrality/tests/test_harmonic_centrality.py",
    "shortest_paths/tests/test_generic.py",
    "shortest_paths/tests/test_unweighted.py",
    "tests/test_dag.py",
    "tests/test_distance_measures.py",
]


def outcome(name, graph, args, kwargs, backend):
    try:
        value = getattr(nx, name)(graph, *args, **kwargs, backend=backend)
        return ("iterator", list(value)) if isinstance(value, Iterator) else value
    except (nx.NetworkXException, ValueError, TypeError) as error:
        return error


def assert_same(name, ours, theirs):
    assert type(ours) is type(theirs)
    if isinstance(theirs, Exception):
        assert str(ours) == str(theirs) or isinstance(theirs, TypeError) or "empty" in str(theirs)  # Python's
    elif isinstance(theirs, list | tuple):
        for pair in zip(ours, theirs, strict=True):
            assert_same(name, *pair)
    elif isinstance(theirs, dict):
        assert sorted(map(repr, ours)) == sorted(map(repr, theirs))
        if name.endswith("path_length"):
            assert list(ours.values()) == list(theirs.values())  # both by rising distance
        else:
            assert list(ours) == list(theirs)
        for node, value in theirs.items():
            assert_same(name, ours[node], value)
    else:
        assert ours == (pytest.approx(theirs, rel=1e-12) if name == "harmonic_centrality" else theirs)


def check(name, graph, *args, **kwargs):
    if not len(graph):
        assert Interface.can_run(name, (graph, *args), kwargs) == "the graph is empty"
        return
    assert_same(name, *(outcome(name, graph, args, kwargs, backend) for backend in ("hetbfs", "networkx")))


def check_everything(graph, one, other, some, cutoff):
    for name in ("single_source_shortest_path_length", "single_target_shortest_path_length"):
        check(name, graph, one)
        check(name, graph, other, cutoff)
    check("all_pairs_shortest_path_length", graph, cutoff=cutoff)
    for ends in ((), (one,), (None, other), (one, other), (other, one), (one, one)):
        check("shortest_path_length", graph, *ends)
    check("has_path", graph, one, other)
    for name in ("descendants", "ancestors", "closeness_centrality", "eccentricity", "harmonic_centrality"):
        check(name, graph, one)
    for name in (
        "closeness_centrality",
        "harmonic_centrality",
        "eccentricity",
        "average_shortest_path_length",
    ):
        check(name, graph)
    check("closeness_centrality", graph, wf_improved=False)
    for nbunch, sources in (
        (some, None),
        (None, some),
        (some[:1], some),
        (some, some[1:]),
        ([], some),
        (some, []),
    ):
        check("harmonic_centrality", graph, nbunch, sources=sources)
    check("eccentricity", graph, some)
    for name in ("diameter", "radius"):
        check(name, graph)
        check(name, graph, usebounds=True)


def build(case, kind=nx.Graph, label=int, ring=False):
    graph = kind()
    graph.add_nodes_from(map(label, range(case.count)))
    graph.add_edges_from(
        zip(map(label, case.src.tolist()), map(label, case.dst.tolist()), strict=True), weight=7
    )
    if ring:
        nx.add_cycle(graph, list(graph))
    return graph


def run_python(*arguments, cwd=None, **variables):
    environment = {key: value for key, value in os.environ.items() if not key.startswith("NETWORKX_")}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=cwd, env=environment | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-4000:] + done.stderr[-4000:]
    return done.stdout


@pytest.fixture
def snapshots(monkeypatch):
    """One entry for each conversion that was really made."""
    made, make = [], conversion.Snapshot
    monkeypatch.setattr(conversion, "Snapshot", lambda graph: made.append(graph) or make(graph))
    return made


@settings(max_examples=30)
@given(
    case=cases(30),
    kind=st.sampled_from(KINDS),
    label=st.sampled_from(LABELS),
    ring=st.booleans(),
    view=st.sampled_from([None, None, "subgraph", "reverse", "undirected"]),
    cutoff=st.sampled_from([None, 0, 1, 2, 1.5, -1, float("inf"), float("nan"), np.int8(3), 10**30]),
    seed=st.integers(0, 1000),
)
def test_every_function_matches_networkx(case, kind, label, ring, view, cutoff, seed):
    case = case if case.count < 100 else make_case("hubs", 40, 2, False, seed)
    graph = build(case, kind, label, ring)
    picks = [label(i) for i in np.random.default_rng(seed).integers(case.count, size=6).tolist()]
    if view == "subgraph":
        graph = nx.restricted_view(graph, picks[-1:], [])
    elif view and graph.is_directed():
        graph = graph.reverse(copy=False) if view == "reverse" else graph.to_undirected(as_view=True)
    check_everything(graph, picks[0], picks[1], picks[2:], cutoff)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("count", [0, 1, 2])
def test_tiny_graphs_and_missing_nodes(kind, count):
    graph = nx.path_graph(count, kind)
    for one, other in ((0, 1), ("absent", 0), ([], 0)):
        check_everything(graph, one, other, [0, "absent"], 1)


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
    for seed in range(3):
        graph = build(make_case(shape, 900, 1.5 + seed, False, seed), kind, ring=shape == "forest")
        graph = graph.subgraph(max(nx.strongly_connected_components(graph.to_directed()), key=len)).copy()
        values = nx.eccentricity(graph, backend="hetbfs").values()
        assert nx.diameter(graph, backend="hetbfs") == max(values)
        assert nx.radius(graph, backend="hetbfs") == min(values)


def test_rows_come_in_blocks(monkeypatch):
    monkeypatch.setattr(conversion, "_BLOCK_DEPTHS", 70)
    graph = nx.gnm_random_graph(30, 50, seed=1, directed=True)
    check("all_pairs_shortest_path_length", graph)
    check("harmonic_centrality", graph, sources=range(20))


def test_weights_are_declined(monkeypatch):
    graph = nx.path_graph(2000)
    nx.set_edge_attributes(graph, 2, "cost")
    for call in (
        lambda: nx.closeness_centrality(graph, distance="cost", backend="hetbfs"),
        lambda: nx.harmonic_centrality(graph, None, "cost", backend="hetbfs"),
        lambda: nx.diameter(graph, weight=lambda *edge: 1, backend="hetbfs"),
        lambda: nx.shortest_path_length(graph, 0, 1, "cost", backend="hetbfs"),
    ):
        with pytest.raises(NotImplementedError):
            call()
    monkeypatch.setattr(nx.config.backend_priority, "algos", ["hetbfs"])
    assert nx.diameter(graph, usebounds=True, weight="cost") == 2 * 1999


@pytest.mark.parametrize(("version", "runs"), [("3.4.2", False), ("3.5", True), ("3.10rc0.dev0", True)])
def test_an_old_networkx_is_declined(version, runs, monkeypatch):
    monkeypatch.setattr(nx, "__version__", version)
    assert (Interface.can_run("diameter", (nx.path_graph(3),), {}) is True) == runs


def test_arguments_of_a_newer_networkx_are_declined(monkeypatch):
    graph, name = nx.path_graph(3), "closeness_centrality"
    newer = {"G": None, "u": None, "new": None, "distance": None, "wf_improved": True}
    monkeypatch.setattr(interface, "_defaults", lambda name: newer)
    for args, kwargs in (((graph, 0, 1), {}), ((graph,), {"new": 1}), ((graph,), {"misspelt": None})):
        assert "does not know" in Interface.can_run(name, args, kwargs)
    assert Interface.can_run(name, (graph,), {"new": None}) is True
    assert Interface.closeness_centrality(Interface.convert_from_nx(graph), 1, None, None, True) == 1


def test_a_graph_is_converted_once_until_it_changes(snapshots):
    graph = nx.path_graph(9)
    assert (nx.diameter(graph, backend="hetbfs"), nx.has_path(graph, 0, 8, backend="hetbfs")) == (8, True)
    assert len(snapshots) == 1
    graph.add_edge(0, 8)
    assert nx.diameter(graph, backend="hetbfs") == 4


def test_a_view_follows_the_graph_beneath_it():
    graph = nx.path_graph(9)
    view = graph.subgraph(range(8))
    assert nx.diameter(view, backend="hetbfs") == 7
    graph.add_edge(0, 7)
    assert nx.diameter(view, backend="hetbfs") == 4


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda graph: pickle.loads(pickle.dumps(graph))])
def test_a_converted_graph_can_still_be_copied(clone):
    graph = nx.path_graph(9)
    assert nx.diameter(graph, backend="hetbfs") == 8
    twin = clone(graph)
    graph.add_edge(0, 8)
    assert nx.diameter(twin, backend="hetbfs") == 8


def test_small_jobs_are_declined():
    def accepts(name, *args, **kwargs):
        return Interface.should_run(name, args, kwargs) is True

    grid, tree = nx.grid_2d_graph(90, 90), nx.balanced_tree(2, 12, nx.DiGraph)
    assert not accepts("closeness_centrality", nx.karate_club_graph())
    assert not accepts("closeness_centrality", nx.path_graph(200))
    assert not accepts("closeness_centrality", grid, (0, 0))
    assert not accepts("descendants", grid, (0, 0))
    assert not accepts("all_pairs_shortest_path_length", grid, 2)
    assert not accepts("diameter", grid, e={})
    for name in ("all_pairs_shortest_path_length", "harmonic_centrality", "eccentricity", "radius"):
        assert accepts(name, grid)

    # Once converted, only what NetworkX finishes almost at once is left to it.
    nx.has_path(tree, 0, 1, backend="hetbfs"), nx.has_path(grid, (0, 0), (0, 1), backend="hetbfs")
    assert accepts("descendants", tree, 0)
    assert not accepts("descendants", tree, 500)
    assert not accepts("ancestors", tree, 8000)
    assert not accepts("shortest_path_length", tree, target=8000)
    assert not accepts("single_source_shortest_path_length", tree, 0, cutoff=3)
    assert not accepts("descendants", tree, "absent")
    assert accepts("has_path", grid, (0, 0), (89, 89))
    assert not accepts("has_path", grid, (0, 0), (3, 3))
    assert not accepts("descendants", tree.subgraph(tree), 0)


def test_a_loop_of_single_searches_moves_over(snapshots, monkeypatch):
    monkeypatch.setattr(nx.config.backend_priority, "algos", ["hetbfs"])
    graph, converted = nx.grid_2d_graph(80, 80), []
    for column in range(40):
        assert nx.single_source_shortest_path_length(graph, (0, column))[79, 79] == 158 - column
        converted.append(len(snapshots))
    assert (converted[3], converted[-1]) == (0, 1)


def test_priority_from_the_environment_and_numba_only_when_needed():
    program = """
import sys, networkx as nx
assert "hetbfs" in nx.closeness_centrality.backends
assert not {"numba", "hetbfs.nx.interface"} & set(sys.modules)
assert nx.diameter(nx.karate_club_graph()) == 5 and "numba" not in sys.modules
assert nx.closeness_centrality(nx.star_graph(3000))[0] == 1
assert "hetbfs.algorithms.distances.batch" in sys.modules
"""
    run_python("-c", program, NETWORKX_BACKEND_PRIORITY="hetbfs")


@pytest.mark.slow
def test_networkx_s_own_tests_pass_and_reach_the_back_end(tmp_path):
    package, counts = Path(nx.__file__).parent, tmp_path / "counts.json"
    (tmp_path / "pytest.ini").touch()
    plugin_path = [str(Path(__file__).parents[1]), *filter(None, [os.environ.get("PYTHONPATH")])]
    report = run_python(
        *("-m", "pytest", "-q", "-c", "pytest.ini", "-p", "networkx_plugin", "-p", "no:cacheprovider"),
        f"--confcutdir={package}",
        *(str(package / "algorithms" / name) for name in NETWORKX_TESTS),
        cwd=tmp_path,
        PYTHONPATH=os.pathsep.join(plugin_path),
        NETWORKX_TEST_BACKEND="hetbfs",
        NETWORKX_FALLBACK_TO_NX="True",
        HETBFS_CALL_COUNTS=str(counts),
    )
    calls = json.loads(counts.read_text())
    print(report.splitlines()[-1], calls)
    assert [name for name in FUNCTIONS if not calls.get(name)] == []
