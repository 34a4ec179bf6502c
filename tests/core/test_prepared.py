"""What all algorithms share."""

import pickle
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

import hetbfs
from hetbfs.api.wrapper import unwrap
from hetbfs.core import samples
from hetbfs.core.config import RunConfig
from hetbfs.core.prepared import PreparedGraph, algorithms
from hetbfs.layout import pipeline
from tests.strategies import make_case


@pytest.mark.parametrize("algorithm", algorithms(), ids=lambda each: each.name)
def test_each_folder_has_the_same_files_and_a_sample_job_that_verifies(algorithm):
    files = {path.stem for path in Path(hetbfs.__file__).with_name("algorithms").glob(f"{algorithm.name}/*")}
    assert {"query", "cpu", "result", "verify", "sample"} <= files
    assert ("cuda" in files) == (algorithm.cuda is not None)
    graph, other = (samples.sample_graph("star on a cycle", directed, "uint32") for directed in (True, False))
    prepared = PreparedGraph.build(graph, RunConfig.checked("cpu", 2))
    samples.run_jobs([algorithm], samples.Sample(prepared, [2, 0], graph))
    with pytest.raises(hetbfs.ValidationError):
        samples.run_jobs([algorithm], samples.Sample(prepared, [2, 0], other))


def test_runs_on(device):
    engine = hetbfs.prepare([(0, 1), (1, 2)], device)
    runs_on, own = engine.info["runs_on"], engine.info["device"]
    assert own.startswith(device) and runs_on["bfs"] == runs_on["sssp"] == runs_on["distances"] == own
    assert runs_on["components"] == runs_on["local"] == runs_on["betweenness"] == "cpu"


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("shape", ["hubs", "forest", "band"])
def test_an_engine_answers_as_the_functions_do_without_preparing_again(monkeypatch, shape, directed):
    case = make_case(shape, 200, 2, directed, seed=3)
    graph, some = case.graph(), case.src[:9]
    calls = {
        "components": [("weak",), ("strong",)],
        "betweenness": [(), (some, False)],
        "distances": [(some,), (some[:2], some, 3)],
        "distance_summary": [(), (some[:1],)],
        "pair_distances": [(some, some[::-1])],
    }
    expected = {name: [getattr(hetbfs, name)(graph, *each) for each in calls[name]] for name in calls}
    engine = pickle.loads(pickle.dumps(hetbfs.prepare(graph, "cpu")))
    monkeypatch.delattr(pipeline, "build_layout")
    for name, answers in expected.items():
        for arguments, answer in zip(calls[name], answers, strict=True):
            np.testing.assert_allclose(getattr(engine, name)(*arguments), answer, rtol=1e-12)
    assert sorted(hetbfs.within(graph, some[0], 2).ids) == sorted(engine.within(some[0], 2).ids)


@pytest.mark.parametrize("weights", [None, "integers", "floats"])
@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize(("shape", "degree"), [("hubs", 3), ("forest", 1), ("band", 2), ("uniform", 1)])
def test_closeness_and_the_diameter_are_networkxs(shape, degree, directed, weights):
    case, random = make_case(shape, 120, degree, directed, seed=4), np.random.default_rng(4)
    oracle, name = nx.empty_graph(120, nx.DiGraph if directed else nx.Graph), weights and "weight"
    for tail, head in zip(case.src.tolist(), case.dst.tolist(), strict=True):
        oracle.add_edge(
            tail, head, weight=random.random() if weights == "floats" else int(random.integers(9))
        )
    graph, weighted = hetbfs.Graph.from_networkx(oracle, weights=name), weights is not None
    engine, options = hetbfs.prepare(graph, "cpu"), {"distance": name, "backend": "networkx"}
    closeness = list(nx.closeness_centrality(oracle, **options).values())
    harmonic = nx.harmonic_centrality(oracle, [7, 3], **options)
    np.testing.assert_allclose(engine.closeness(weighted=weighted), closeness)
    np.testing.assert_allclose(
        hetbfs.closeness(graph, [7, 3], harmonic=True, weighted=weighted), [harmonic[7], harmonic[3]]
    )
    longest = max(max(row.values()) for _, row in nx.shortest_path_length(oracle, weight=name))
    assert engine.diameter(weighted=weighted) == hetbfs.diameter(graph, weighted=weighted) == longest


def test_the_diameter_of_graphs_with_no_edge():
    assert hetbfs.diameter(hetbfs.Graph.from_edges([], [])) == hetbfs.diameter([(1, 1)]) == 0
    with pytest.raises(ValueError, match="weights"):
        hetbfs.diameter(hetbfs.Graph.from_edges([0], [1]), weighted=True)


def test_a_busy_unprepared_search_is_not_waited_for():
    from hetbfs.algorithms.bfs.query import ALGORITHM
    from hetbfs.core.unprepared import unprepared

    graph = hetbfs.Graph.from_edges([0, 1], [1, 2])
    with unprepared(unwrap(graph)).open(ALGORITHM).lock():
        assert hetbfs.bfs(graph, 0).num_reached == 3


def test_in():
    graph = hetbfs.Graph.from_edges(["a"], ["b"])
    assert "a" in graph and "c" not in graph and 0 not in graph and ["a"] not in graph
