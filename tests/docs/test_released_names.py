"""Every name in the reference of release 0.1.0 still exists, and takes the same calls."""

import inspect
from operator import attrgetter

import pytest

import hetbfs

# As that reference gave them. A keyword with no default here had none shown there.
SIGNATURES = {
    "load": "path, format=None, directed=None, *, columns, delimiter, encoding, threads, weights=False",
    "Graph.from_edges": "src, dst, directed=False, num_vertices=None, *, weights=None",
    "Graph.from_scipy": "matrix, directed=True, *, weights=False",
    "Graph.from_networkx": "graph, directed=None, *, weights=None",
    "Graph.to_scipy": "self",
    "Graph.save": "self, path, format=None",
    "kronecker": "scale, edgefactor=16, *, threads, weights=False",
    "reorder": "graph, order='rcm', rcm_fraction=1.0",
    "bfs": "graph, source, max_depth=None, target=None, *, device='cpu', threads",
    "prepare": "graph, device='auto', threads=None, *, reverse=False, **tuning",
    "shortest_path": "graph, source, target, weighted=False",
    "sssp": "graph, source, max_distance=None, target=None, *, device='cpu', threads",
    "validate": "graph, result, *, threads",
    "components": "graph, connection='weak', *, threads",
    "betweenness": "graph, sources=None, normalized=True, *, threads",
    "Engine.bfs": "self, source, max_depth=None, target=None",
    "Engine.shortest_path": "self, source, target, weighted=False",
    "Engine.sssp": "self, source, max_distance=None, target=None",
    "Engine.pair_distances": "self, sources, targets",
    "Engine.within": "self, source, max_depth",
    "Engine.distances": "self, sources, targets=None, max_depth=None",
    "Engine.distance_summary": "self, sources=None",
    "Engine.save": "self, path",
    "Result.path_to": "self, vertex",
    "run": "graph=None, *, kernel, scale, edgefactor, roots, device, threads, validate, energy, "
    "energy_seconds, power_command, watts, power_scope, comm, grid, **tuning",
    "Report.save": "self, path",
    "Report.load": "path",
    "compare": "reports",
}
ATTRIBUTES = {
    "Graph": "num_vertices num_edges directed weighted ids",
    "Engine": "info",
    "Result": "parents depths device_parents device_depths num_reached to_pandas to_arrow levels",
    "WeightedResult": "distances parents num_reached path_to to_pandas to_arrow",
    "Neighbourhood": "ids depths",
    "DistanceSummary": "num_reached depth_sum harmonic_sum eccentricity",
    "Report": "gteps mteps_per_watt to_dict to_json summary graph500",
    "Meter": "read name scope covers unit period",
}
ERRORS = "GraphFormatError VertexNotFoundError DeviceUnavailableError CapacityError ValidationError"


@pytest.mark.parametrize("name", SIGNATURES)
def test_a_released_call_keeps_its_parameters(name):
    released = inspect.signature(eval(f"lambda {SIGNATURES[name]}: None")).parameters
    present = inspect.signature(attrgetter(name)(hetbfs)).parameters
    positional = [key for key, old in released.items() if old.kind == old.POSITIONAL_OR_KEYWORD]
    assert list(present)[: len(positional)] == positional
    for key, old in released.items():
        new = present[key]
        if old.kind == old.KEYWORD_ONLY:
            assert new.default is not new.empty, key
        else:
            assert new.kind == old.kind, key
        assert old.default is old.empty or new.default == old.default, key
    added = [new for key, new in present.items() if key not in released]
    assert all(new.default is not new.empty or new.kind == new.VAR_KEYWORD for new in added)


@pytest.mark.parametrize("name", ATTRIBUTES)
def test_a_released_class_keeps_its_attributes(name):
    assert set(ATTRIBUTES[name].split()) <= set(dir(getattr(hetbfs, name)))


def test_a_comparison_keeps_its_attributes():
    comparison = inspect.signature(hetbfs.compare, eval_str=True).return_annotation
    assert {"rows", "notes", "to_csv", "to_markdown", "to_html"} <= set(dir(comparison))


def test_the_released_errors_keep_their_bases_and_attributes():
    assert all(issubclass(getattr(hetbfs, name), hetbfs.HetbfsError) for name in ERRORS.split())
    assert issubclass(hetbfs.GraphFormatWarning, UserWarning)
    error = hetbfs.GraphFormatError("edges.txt", 3, "no target")
    assert (error.file, error.line, error.cause) == ("edges.txt", 3, "no target")
