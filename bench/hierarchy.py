"""The contraction hierarchy, against routingkit-cch and against an earlier commit that has none.

    pip install routingkit-cch
    python -m bench.hierarchy ROADS [--weights COLUMN] [--coordinates FILE] [--against 9c78a09]

A graph without weights gets whole numbers from 1 to 1,000. The peer takes whole numbers only, so others are
rounded to thousandths for all contestants. Every answer of the peer is compared with ours.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import hetbfs
from bench import earlier
from bench.timing import figure, print_machine, print_table, race, seconds

PREPARE, PAIRS, ROUTE, TABLE, CLOSENESS = (
    "Preparing",
    "1,000 pairs in one call",
    "One route with its path",
    "A table of 500 x 500",
    "Closeness of 4,096 sources",
)
_SAMPLED = 100  # the routes and whole searches that the earlier commit is timed on

# It may use only released names. It prints the mean seconds of a route and of a whole search.
_EARLIER = """
import json, os, sys, time, hetbfs
assert hetbfs.__file__.startswith(os.getcwd())
engine, pairs = hetbfs.prepare(sys.argv[1], "cpu", int(sys.argv[2])), json.loads(sys.argv[3])
for query in (lambda a, b: engine.shortest_path(a, b, weighted=True), lambda a, b: engine.sssp(a).distances):
    query(*pairs[0])
    started = time.perf_counter()
    for pair in pairs:
        query(*pair)
    print((time.perf_counter() - started) / len(pairs))
"""


def read_roads(path: str, column: str | None) -> tuple[hetbfs.Graph, NDArray]:
    """A graph whose ids are its positions, and the file's ids."""
    loaded = hetbfs.load(path, weights=column)
    arcs = loaded.to_scipy().tocoo()
    kept = loaded.directed | (arcs.row < arcs.col)
    weights = arcs.data[kept] if column else np.random.default_rng(1).integers(1, 1001, kept.sum())
    weights = np.rint(1000 * weights) if (weights % 1).any() else weights
    ends = arcs.row[kept], arcs.col[kept]
    return hetbfs.Graph.from_edges(*ends, loaded.directed, loaded.num_vertices, weights=weights), loaded.ids


def coordinates(graph: hetbfs.Graph, ids: NDArray, path: str | None) -> list[list[float]]:
    """The peer orders vertices by their places. Without a file, hops from far corners stand in for them."""
    if path is not None:
        table = np.loadtxt(path, skiprows=1, usecols=(0, 1, 2))
        table = table[table[:, 0].argsort()]
        return table[table[:, 0].searchsorted(ids), 1:].T.tolist()
    hops = [hetbfs.bfs(graph, 0).depths]
    for _ in range(4):
        hops.append(hetbfs.bfs(graph, int(np.min(hops[1:] or hops, axis=0).argmax())).depths)
    return [((hops[first] - hops[first + 1]) / 1000).tolist() for first in (1, 3)]


class Peer:
    """Its inputs are made into lists outside the timers. Its queries have one thread."""

    def __init__(self, graph: hetbfs.Graph, places: list[list[float]]) -> None:
        import routingkit_cch

        arcs, self._module = graph.to_scipy().tocoo(), routingkit_cch
        self._ends, self._weights = (arcs.row.tolist(), arcs.col.tolist()), arcs.data.astype(int).tolist()
        self._count, self._places = graph.num_vertices, places

    def prepare(self) -> None:
        order = self._module.compute_order_inertial(self._count, *self._ends, *self._places)
        self._metric = self._module.CCHMetric(self._module.CCH(order, *self._ends, False), self._weights)
        self._query = self._module.CCHQuery(self._metric)

    def distances(self, pairs: list) -> list:
        return [self._query.run(*pair).distance for pair in pairs]

    def paths(self, pairs: list) -> list:
        return [self._query.run(*pair).node_path for pair in pairs]

    def table(self, sources: list, targets: list) -> list:
        pinned = self._module.CCHOneToMany(self._metric, targets)
        return [pinned.distances_from(source) for source in sources]


def check(graph: hetbfs.Graph, ours: dict[str, Callable], theirs: dict[str, Callable]) -> None:
    for job in (PAIRS, TABLE):
        np.testing.assert_array_equal(ours[job](), np.nan_to_num(np.array(theirs[job](), float), nan=np.inf))
    matrix = graph.to_scipy().tocsr()
    for paths in (ours[ROUTE](), theirs[ROUTE]()):
        for path, distance in zip(paths, ours[PAIRS](), strict=True):
            weight = matrix[path[:-1], path[1:]].sum() if path and len(path) > 1 else 0 if path else np.inf
            np.testing.assert_equal(weight, distance)


def time_earlier(commit: str, graph: hetbfs.Graph, threads: int, pairs: list) -> dict[str, float]:
    """It has no call for many pairs or sources, so each job is a loop, timed on a sample."""
    with tempfile.TemporaryDirectory() as folder:
        packages, saved = earlier.unpack(commit, Path(folder)), Path(folder, "roads.hetbfs")
        graph.save(saved)
        command = [sys.executable, "-c", _EARLIER, str(saved), str(threads), json.dumps(pairs[:_SAMPLED])]
        output = subprocess.check_output(
            command,
            cwd=packages,
            env=os.environ | {"PYTHONPATH": str(packages), "HETBFS_KERNELS": "compiled"},
        )
    route, search = map(float, output.split())
    return {PAIRS: 1000 * route, ROUTE: 1000 * route, TABLE: 500 * search, CLOSENESS: 4096 * search}


def time_plain(graph: hetbfs.Graph, threads: int, pairs: list) -> dict[str, float]:
    """The same jobs without a hierarchy, each timed on a twenty-fifth of its sources, or on 32."""
    engine, (sources, targets) = hetbfs.prepare(graph, "cpu", threads), np.transpose(pairs)
    samples: dict[str, tuple[float, Callable]] = {
        PAIRS: (25, lambda: engine.pair_distances(sources[:40], targets[:40], weighted=True)),
        ROUTE: (25, lambda: [engine.shortest_path(*pair, weighted=True) for pair in pairs[:40]]),
        TABLE: (25, lambda: engine.distances(sources[:20], targets[:500], weighted=True)),
        CLOSENESS: (128, lambda: engine.closeness(sources[:32], weighted=True)),
    }
    engine.pair_distances(sources[:2], targets[:2], weighted=True)  # these three load the kernels
    engine.distances(sources[:2], targets[:2], weighted=True)
    engine.closeness(sources[:2], weighted=True)
    return {job: factor * seconds(call) for job, (factor, call) in samples.items()}


def compare(args: argparse.Namespace) -> list[dict[str, Any]]:
    graph, ids = read_roads(args.roads, args.weights)
    sources, targets = np.random.default_rng(2).integers(graph.num_vertices, size=(2, 4096))
    pairs, sides = np.c_[sources, targets][:1000].tolist(), (sources[:500].tolist(), targets[:500].tolist())
    engine = hetbfs.prepare(graph, "cpu", args.threads, hierarchy=True)
    peer = Peer(graph, coordinates(graph, ids, args.coordinates))
    print(graph, engine.info["hierarchy"])
    ours: dict[str, Callable] = {
        PREPARE: lambda: hetbfs.prepare(graph, "cpu", args.threads, hierarchy=True),
        PAIRS: lambda: engine.pair_distances(sources[:1000], targets[:1000], weighted=True),
        ROUTE: lambda: [engine.shortest_path(*pair, weighted=True) for pair in pairs],
        TABLE: lambda: engine.distances(*sides, weighted=True),
        CLOSENESS: lambda: engine.closeness(sources, weighted=True),
    }
    theirs: dict[str, Callable] = {
        PREPARE: peer.prepare,
        PAIRS: lambda: peer.distances(pairs),
        ROUTE: lambda: peer.paths(pairs),
        TABLE: lambda: peer.table(*sides),
    }
    engine.closeness(sources[:1], weighted=True)
    before, rows = time_earlier(args.against, graph, args.threads, pairs) if args.against else {}, []
    plain = time_plain(graph, args.threads, pairs)
    for job in ours:
        calls = {name: jobs[job] for name, jobs in (("ours", ours), ("peer", theirs)) if job in jobs}
        rounds = 1 if job in (PREPARE, CLOSENESS) else 5
        times = race({name: lambda call=call: seconds(call) for name, call in calls.items()}, rounds)
        row = {"Job": job, "hetbfs": f"{figure(1000 * times['ours'])} {'us' if job == ROUTE else 'ms'}"}
        others = {
            "routingkit-cch": times.get("peer"),
            args.against: before.get(job),
            "No hierarchy": plain.get(job),
        }
        row |= {f"{name} / hetbfs": figure(other / times["ours"]) for name, other in others.items() if other}
        rows.append(row)
    check(graph, ours, theirs)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("roads")
    parser.add_argument("--weights", metavar="COLUMN")
    parser.add_argument("--coordinates", metavar="FILE", help="a heading, then id, x and y on each line")
    parser.add_argument("--against", metavar="COMMIT")
    parser.add_argument("--threads", type=int, default=2)
    args = parser.parse_args()
    print_machine()
    print_table(compare(args))


if __name__ == "__main__":
    main()
