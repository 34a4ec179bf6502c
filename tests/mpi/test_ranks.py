"""Runs and searches on several grids, against one process and against SciPy."""

import functools
from types import SimpleNamespace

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
    "not peeled": ("sparse", False, {"peel": "none"}),
    "bottom-up peeled": ("sparse", False, {"method": "bottom-up"}),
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
    leaves = np.flatnonzero(np.bincount(np.append(src, dst)) == 1)[-3:].tolist()
    return [
        (leaves or [first],),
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
    "device must not be 'all'": {"device": "all"},
    "rows times columns must be 4, as in 2x2": {"grid": (3, 1)},
    "grid must be two integers": {"grid": "2x2"},
    "have 48 bits": {"scale": 49},
    "order must be 'auto' or 'degree'": {"order": "rcm"},
    "peel must be": {"peel": "trees"},
    "method must be": {"method": "slimsell"},
    "threads must be at least 1": {"threads": 0},
    "root 5000 is not a vertex": {"scale": 8, "roots": [5000]},
    "scale 30, on a node with": {"scale": 30, "edgefactor": 1 << 20},
    "nothing to search": {"graph": graph("lone")},
}
FAULTS = {
    "second root": "rule 1",
    "cycle": "rule 2",
    "too deep": "rule 3",
    "unreached": "rule 4",
    "miscounted": "rule 4",
    "no such edge": "rule 5",
}
SMALL = {"scale": 10, "roots": 2}
THREADED = [key for key in SEARCHES if SEARCHES[key][0] == "wide"]


def search_job(key):
    name, directed, tuning = SEARCHES[key]
    return {"graph": graph(name, directed), "queries": queries(name), **tuning}


def spread_job(directed):
    count, src, dst = EDGES["sparse"]
    return {"count": count, "src": src, "dst": dst, "directed": directed, "source": 1}


def jobs_on(grid):
    """Those that run on every grid."""
    listed = {
        **{("run", name): ("run", keywords) for name, keywords in runs().items()},
        **{("search", key): ("search", search_job(key)) for key in SEARCHES if key not in THREADED},
        **{("spread", directed): ("search_spread", spread_job(directed)) for directed in (False, True)},
        ("energy",): ("run", {**SMALL, "watts": 50, "energy_seconds": 0.05}),
    }
    return {key: (job, {**keywords, "grid": grid}) for key, (job, keywords) in listed.items()}


def other_jobs():
    """On four ranks."""
    return {
        **{("search", key): ("search", search_job(key)) for key in THREADED},
        **{("refused", cause): ("run", keywords) for cause, keywords in REFUSED.items()},
        **{("fault", fault): ("run_tampered", {"fault": fault, **SMALL}) for fault in FAULTS},
        **{
            ("calls", method): (
                "calls_of_a_search",
                {
                    "graph": graph("kronecker"),
                    "source": 1834,
                    "grid": (4, 1),
                    "method": method,
                    "peel": "none",
                },
            )
            for method in ("top-down", "bottom-up")
        },
        "small calls": ("run_in_small_calls", {"scale": 9, "edgefactor": 4, "roots": 2}),
        "halves": ("run_in_halves", {"roots": 2}),
        "unlike": ("run_by_rank", {"each": [{"scale": 8, "roots": 1}, {"scale": 9, "roots": 1}]}),
    }


@pytest.fixture(scope="module")
def four(tmp_path_factory):
    return run_jobs(4, other_jobs(), tmp_path_factory.mktemp("jobs"))


@pytest.fixture(
    scope="module",
    params=[
        "2x2",
        *(pytest.param(each, marks=pytest.mark.slow) for each in ("1x1", "3x1", "2x3", "1x2 TCP")),
    ],
)
def launch(request):
    """The ranks, whether each takes itself for a node, and their grid."""
    rows, columns = map(int, request.param[:3].split("x"))
    return rows * columns, "TCP" in request.param, (rows, columns)


@pytest.fixture(scope="module")
def outcomes(launch, tmp_path_factory):
    ranks, over_tcp, grid = launch
    return run_jobs(ranks, jobs_on(grid), tmp_path_factory.mktemp("jobs"), LOOPBACK_TCP if over_tcp else None)


def alone(**keywords):
    return essentials(hetbfs.run(device="cpu", energy="none", **keywords).to_dict())


@pytest.mark.parametrize("name", runs())
def test_a_run_has_the_graph_roots_and_nedge_of_one_process(outcomes, launch, name):
    reports, expected = values(outcomes["run", name]), alone(**runs()[name])
    assert len(reports) == launch[0]
    for report in reports:
        assert essentials(report) == expected
        assert (report["ranks"], report["engine"]["grid"]) == (launch[0], list(launch[2]))
        assert report["searches"] == reports[0]["searches"]


@pytest.mark.parametrize("key", [key for key in SEARCHES if key not in THREADED])
def test_searches_match_scipy_on_every_rank(outcomes, key):
    assert_matches_scipy(outcomes["search", key], key)


@pytest.mark.parametrize("key", THREADED)
def test_so_do_those_of_several_threads_a_rank(four, key):
    assert_matches_scipy(four["search", key], key)


def assert_matches_scipy(outcomes, key):
    name, directed, tuning = SEARCHES[key]
    matrix = oracle.adjacency(*EDGES[name], directed)
    matrix = matrix.T.tocsr() if tuning.get("reverse") else matrix
    first, *others = values(outcomes)
    for (sources, *limits), result in zip(queries(name), first, strict=True):
        max_depth = limits[0] if limits else None
        if len(limits) == 2 and (depth := oracle.depths(matrix, sources)[limits[1]]) >= 0:
            max_depth = depth
        oracle.assert_is_search_tree(matrix, sources, result, max_depth)
        assert result.num_reached == sum(level.size for level in result.levels)
    for results in others:
        for result, expected in zip(results, first, strict=True):
            np.testing.assert_array_equal(result.parents, expected.parents)


@pytest.mark.parametrize("directed", [False, True])
def test_global_numbers_past_32_bits(outcomes, directed):
    assert_spread_search_is_right(values(outcomes["spread", directed]), directed)


def assert_spread_search_is_right(outcomes, directed):
    count, spread = EDGES["sparse"][0], 2**35 + 12345
    numbers, parents, depths = np.hstack([table for table, _ in outcomes])
    order, matrix = np.argsort(numbers)[:count], oracle.adjacency(*EDGES["sparse"], directed)
    assert {bits for _, bits in outcomes} == {64}
    assert parents.max() > 2**46 and not (parents[parents >= 0] % spread).any()
    tree = SimpleNamespace(
        parents=(parents[order] // spread).astype(np.int32), depths=depths[order].astype(np.int32)
    )
    np.testing.assert_array_equal(tree.depths, oracle.depths(matrix, [1]))
    children = np.flatnonzero(tree.depths > 0)
    assert matrix[tree.parents[children], children].all()


@pytest.mark.parametrize("cause", REFUSED)
def test_a_refusal_is_raised_on_every_rank(four, cause):
    for error in four["refused", cause]:
        assert isinstance(error, TypeError | ValueError | hetbfs.HetbfsError)
        assert cause in str(error)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_wrong_tree_fails_on_every_rank(four, fault):
    for error in four["fault", fault]:
        assert isinstance(error, hetbfs.ValidationError)
        assert FAULTS[fault] in str(error)


def test_a_search_uses_buffers_alone_and_bottom_up_on_one_column_sends_no_claims(four):
    for method, claims in (("top-down", {"Alltoall", "Isend", "Irecv"}), ("bottom-up", set())):
        for calls, _, _ in values(four["calls", method]):
            assert {name for name, _, _ in calls} == {"Allreduce", "Allgather", "Allgatherv"} | claims


def test_top_down_sends_a_vertex_at_most_once_from_each_rank(four):
    reached, peers = 3351, 3
    sent = sum(received for _, received, _ in values(four["calls", "top-down"]))
    frontiers_and_counts = 4 * peers * 1024
    assert 8 * reached * peers / 4 / 2 <= sent <= 8 * reached * peers + frontiers_and_counts


def test_the_partition_is_balanced_by_edges(four):
    arcs = [arcs for _, _, arcs in values(four["calls", "top-down"])]
    assert sum(arcs) == 2 * graph("kronecker").num_edges
    assert max(arcs) < 1.25 * np.mean(arcs)


def test_long_buffers_go_in_several_calls(four):
    expected = alone(**other_jobs()["small calls"][1])
    for report, longest in values(four["small calls"]):
        assert essentials(report) == expected
        assert longest <= 64


def test_the_report_has_the_breakdown_and_the_bytes(outcomes, launch):
    report = values(outcomes["run", "kronecker"])[0]
    for search in report["searches"]:
        assert list(search["breakdown"]) == ["compute", "communication", "barrier", "allreduce"]
        assert min(search["breakdown"].values()) > 0
        assert sum(search["breakdown"].values()) <= search["time"]
        assert (search["bytes_sent"] > 0) == (launch[0] > 1)
        assert search["bytes_sent"] / launch[0] <= search["most_bytes_received"] <= search["bytes_sent"]
    assert "allreduce" in hetbfs.Report(report).summary()


def test_any_communicator_will_do(four):
    for rank, report in enumerate(values(four["halves"])):
        assert report["ranks"] == len(range(rank % 2, 4, 2))
        assert essentials(report) == alone(scale=8 + rank % 2, roots=2)


def test_ranks_with_different_arguments_are_told_so(four):
    assert all("must be the same on every rank" in str(error) for error in four["unlike"])


def test_energy_is_read_once_a_node_and_summed(outcomes, launch):
    nodes = launch[0] if launch[1] else 1
    for report in values(outcomes["energy",]):
        assert report["engine"]["nodes"] == nodes
        assert report["energy"]["watts"] == 50 * nodes
