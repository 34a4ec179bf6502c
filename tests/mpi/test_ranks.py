"""Runs and searches at several rank counts, against one process and against SciPy."""

import functools

import numpy as np
import pytest

import hetbfs
from tests import oracle
from tests.mpi.launch import LOOPBACK_TCP, essentials, needs_mpi, run_jobs, values

pytestmark = needs_mpi


def _random(count, edges, seed):
    """Skewed, with repeats, self loops and isolated vertices."""
    return count, *(count * np.random.default_rng(seed).random((2, edges)) ** 2).astype(np.int32)


def _grid(side):
    cells = np.arange(side * side).reshape(side, side)
    return side * side, np.append(cells[:-1], cells[:, :-1]), np.append(cells[1:], cells[:, 1:])


EDGES = {
    "kronecker": (4096, *hetbfs.kronecker(12)),
    "sparse": _random(3000, 3500, 1),
    "dense": _random(700, 30000, 2),
    "wide": _random(120_000, 400_000, 3),  # enough for a second thread to be woken
    "grid": _grid(20),
    "star": (1000, np.zeros(999, np.int32), np.arange(1, 1000)),
    "pair": (2, [0], [1]),
    "lone": (1, [0], [0]),
}
SEARCHES = {
    "kronecker": ("kronecker", False, {}),
    "top-down": ("kronecker", False, {"method": "top-down"}),
    "bottom-up": ("sparse", True, {"method": "bottom-up"}),
    "sparse": ("sparse", False, {}),
    "directed": ("dense", True, {}),
    "reversed": ("sparse", True, {"reverse": True}),
    "threads top-down": ("wide", False, {"threads": 2, "method": "top-down"}),
    "threads": ("wide", False, {"threads": 3}),
    "static": ("wide", True, {"threads": 2, "schedule": "static", "alpha": 2}),
    "grid": ("grid", False, {}),
    "star": ("star", False, {}),
    "pair": ("pair", True, {}),
    "lone": ("lone", False, {}),
}


@functools.cache
def graph(name, directed=False):
    count, src, dst = EDGES[name]
    return hetbfs.Graph.from_edges(src, dst, directed, count)


def queries(name):
    count, src, dst = EDGES[name]
    isolated = np.setdiff1d(np.arange(count), np.append(src, dst))[:1].tolist()
    first, last = int(src[0]), int(dst[-1])
    return [
        ([first],),
        ([last],),
        ([first, last, *isolated],),
        (isolated or [0],),
        ([first], 2),
        ([first], None, last),
    ]


def runs():
    return {
        "kronecker": {"scale": 12, "roots": 6},
        "unvalidated": {"scale": 9, "edgefactor": 2, "roots": 6, "validate": False},
        "fewer vertices than ranks": {"scale": 1},
        "graph": {"graph": graph("sparse"), "roots": 4},
        "directed": {"graph": graph("sparse", True), "roots": 4},
        "reversed": {"graph": graph("dense", True), "roots": [5, 9], "reverse": True},
    }


REFUSED = {
    "device must be 'auto' or 'cpu'": {"device": "gpu"},
    "order must be 'auto' or 'degree'": {"order": "rcm"},
    "peel must be": {"peel": "trees"},
    "method must be": {"method": "slimsell"},
    "threads must be at least 1": {"threads": 0},
    "root 5000 is not a vertex": {"scale": 8, "roots": [5000]},
    "scale 30, on a node with": {"scale": 30, "edgefactor": 1 << 20},
    "nothing to search": {"graph": graph("lone")},
}
FAULTS = {"unreached": "rule 4", "too deep": "rule 3", "no such edge": "rule 5"}


def jobs():
    small = {"scale": 10, "roots": 2}
    return {
        **{("run", name): ("run", keywords) for name, keywords in runs().items()},
        **{
            ("search", key): ("search", {"graph": graph(name, directed), "queries": queries(name), **tuning})
            for key, (name, directed, tuning) in SEARCHES.items()
        },
        **{("refused", cause): ("run", keywords) for cause, keywords in REFUSED.items()},
        **{("fault", fault): ("run_tampered", {"fault": fault, **small}) for fault in FAULTS},
        **{
            ("calls", method): (
                "calls_of_a_search",
                {"graph": graph("kronecker"), "source": 1834, "method": method},
            )
            for method in ("top-down", "bottom-up")
        },
        "small calls": (
            "run_in_small_calls",
            {"scale": 9, "edgefactor": 4, "roots": 2, "method": "top-down"},
        ),
        "halves": ("run_in_halves", {"roots": 2}),
        "unlike": ("run_by_rank", {"each": [{"scale": 8, "roots": 1}, {"scale": 9, "roots": 1}]}),
        "energy": ("run", {**small, "watts": 50, "energy_seconds": 0.05}),
    }


def _everywhere(key):
    """Whether a job runs at every rank count. The others run at three ranks alone."""
    return key == "energy" or key[0] == "run" or (key[0] == "search" and SEARCHES[key[1]][0] != "wide")


@pytest.fixture(scope="module")
def three(tmp_path_factory):
    return run_jobs(3, jobs(), tmp_path_factory.mktemp("jobs"))


@pytest.fixture(
    scope="module",
    params=["3", *(pytest.param(each, marks=pytest.mark.slow) for each in ("1", "2", "4", "2 over TCP"))],
)
def launch(request):
    """The ranks, and whether each takes itself for a node."""
    return int(request.param[0]), "TCP" in request.param


@pytest.fixture(scope="module")
def outcomes(launch, request, tmp_path_factory):
    if launch[0] == 3:
        return request.getfixturevalue("three")
    chosen = {key: job for key, job in jobs().items() if _everywhere(key)}
    return run_jobs(launch[0], chosen, tmp_path_factory.mktemp("jobs"), LOOPBACK_TCP if launch[1] else None)


def alone(**keywords):
    return essentials(hetbfs.run(device="cpu", energy="none", **keywords).to_dict())


@pytest.mark.parametrize("name", runs())
def test_a_run_has_the_graph_roots_and_nedge_of_one_process(outcomes, launch, name):
    reports, expected = values(outcomes["run", name]), alone(**runs()[name])
    assert len(reports) == launch[0]
    for report in reports:
        assert essentials(report) == expected
        assert report["ranks"] == launch[0]
        assert report["searches"] == reports[0]["searches"]


@pytest.mark.parametrize("key", [key for key in SEARCHES if _everywhere(("search", key))])
def test_searches_match_scipy_on_every_rank(outcomes, key):
    assert_matches_scipy(outcomes, key)


@pytest.mark.parametrize("key", [key for key in SEARCHES if not _everywhere(("search", key))])
def test_so_do_those_of_several_threads_a_rank(three, key):
    assert_matches_scipy(three, key)


def assert_matches_scipy(outcomes, key):
    name, directed, tuning = SEARCHES[key]
    matrix = oracle.adjacency(*EDGES[name], directed)
    matrix = matrix.T.tocsr() if tuning.get("reverse") else matrix
    first, *others = values(outcomes["search", key])
    for (sources, *limits), result in zip(queries(name), first, strict=True):
        max_depth = limits[0] if limits else None
        if len(limits) == 2 and (depth := oracle.depths(matrix, sources)[limits[1]]) >= 0:
            max_depth = depth
        oracle.assert_is_search_tree(matrix, sources, result, max_depth)
    for results in others:
        for result, expected in zip(results, first, strict=True):
            np.testing.assert_array_equal(result.parents, expected.parents)


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_is_raised_on_every_rank(three, cause):
    for error in three["refused", cause]:
        assert isinstance(error, ValueError | hetbfs.HetbfsError)
        assert cause in str(error)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_wrong_tree_fails_on_every_rank(three, fault):
    for error in three["fault", fault]:
        assert isinstance(error, hetbfs.ValidationError)
        assert FAULTS[fault] in str(error)


def test_a_search_uses_buffers_alone_and_bottom_up_sends_no_edges(three):
    for method, expected in (("top-down", {"Alltoall", "Alltoallv"}), ("bottom-up", set())):
        for calls, _, _ in values(three["calls", method]):
            assert {name for name, _ in calls} == {"Allgather", "Allgatherv", "Barrier"} | expected


def test_top_down_sends_a_vertex_at_most_once_from_each_rank(three):
    reached, peers = 3351, 2
    sent = sum(sent for _, sent, _ in values(three["calls", "top-down"]))
    frontiers_and_counts = peers * (4 * reached + 256 * 3)
    assert 8 * reached * peers / 3 / 2 <= sent <= 8 * reached * peers + frontiers_and_counts


def test_the_partition_is_balanced_by_edges(three):
    arcs = values(three["calls", "top-down"])[0][2]
    assert sum(arcs) == 2 * graph("kronecker").num_edges
    assert max(arcs) < 1.1 * np.mean(arcs)


def test_long_buffers_go_in_several_calls(three):
    expected = alone(**jobs()["small calls"][1])
    for report, longest in values(three["small calls"]):
        assert essentials(report) == expected
        assert longest <= 64


def test_the_report_has_the_breakdown_and_the_bytes(outcomes, launch):
    report = values(outcomes["run", "kronecker"])[0]
    for search in report["searches"]:
        assert list(search["breakdown"]) == ["compute", "communication", "barrier", "allreduce"]
        assert min(search["breakdown"].values()) > 0
        assert sum(search["breakdown"].values()) <= search["time"]
        assert (search["bytes_sent"] > 0) == (launch[0] > 1)
    assert "allreduce" in hetbfs.Report(report).summary()


def test_any_communicator_will_do(three):
    for rank, report in enumerate(values(three["halves"])):
        assert report["ranks"] == len(range(rank % 2, 3, 2))
        assert essentials(report) == alone(scale=8 + rank % 2, roots=2)


def test_ranks_with_different_arguments_are_told_so(three):
    assert all("must be the same on every rank" in str(error) for error in three["unlike"])


def test_energy_is_read_once_a_node_and_summed(outcomes, launch):
    nodes = launch[0] if launch[1] else 1
    for report in values(outcomes["energy"]):
        assert report["engine"]["nodes"] == nodes
        assert report["energy"]["watts"] == 50 * nodes
