"""The counts of `bench.gpu --emulate`, from the real PTX on the tests' mock of a large GPU.

It uses only released names, so that it can count for an earlier commit too: run as a program, it prints JSON.
"""

import contextlib
import json
import statistics
import sys
import time
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import hetbfs

SOURCES = 512
PATH_VERTICES = 10_000
_WEIGHTED_ROOTS = 4
_TIMED_SEARCHES = 500
_SECTOR = 32

Counts = dict[str, float]


class Workload(NamedTuple):
    name: str
    src: NDArray
    dst: NDArray
    roots: list[int]
    peel: str = "auto"


def workloads(scale: int, count: int) -> Iterator[Workload]:
    random = np.random.default_rng(0)
    src, dst = hetbfs.kronecker(scale)
    connected = np.union1d(src[src != dst], dst[src != dst])
    yield Workload(f"Kronecker {scale}", src, dst, random.choice(connected, count).tolist())
    side = 1 << scale // 2
    cells = np.arange(side * side).reshape(side, side)
    src, dst = np.append(cells[:-1], cells[:, :-1]), np.append(cells[1:], cells[:, 1:])
    yield Workload(f"a {side} x {side} grid", src, dst, random.choice(src, count).tolist())
    steps = np.arange(PATH_VERTICES)
    yield Workload(f"a path of {PATH_VERTICES:,}, not peeled", steps[:-1], steps[1:], [0], "none")


def counted(machine: Any, call: Callable[[Any], Any], arguments: list[Any]) -> Counts:
    """The mean for one call. A fill counts as stores, and a copy within the GPU as loads and stores."""
    machine.clear_counts()
    for argument in arguments:
        call(argument)
    counts = machine.counts
    copied = counts["bytes copied on the GPU"] / _SECTOR
    written = counts["bytes filled"] / _SECTOR + copied
    totals = {
        "launches": counts["launches"],
        "waits": counts["waits"],
        "warp instructions": counts["warp instructions"],
        "sectors": counts["load sectors"] + counts["store sectors"] + copied + written,
        "store sectors": counts["store sectors"] + written,
        "distinct sectors": counts["distinct sectors"] + copied + written,
        "atomics": counts["atomics"] + counts["shared atomics"],
    }
    means = {name: total / len(arguments) for name, total in totals.items()}
    return means | {"active lanes": counts["active lanes"] / counts["warp instructions"]}


def host_microseconds(machine: Any, engine: hetbfs.Engine, root: int) -> float:
    """Of a search that takes one round. The mock drops the work, so each wait finds the last real answer."""
    engine.bfs(root)
    machine.skip_work, times = True, []
    for _ in range(_TIMED_SEARCHES):
        started = time.perf_counter()
        engine.bfs(root)
        times.append(time.perf_counter() - started)
    machine.skip_work = False
    return 1e6 * statistics.median(times)


def _kronecker_jobs(machine: Any, work: Workload, scale: int) -> dict[str, Counts]:
    graph = hetbfs.Graph.from_edges(
        *(columns := hetbfs.kronecker(scale, weights=True))[:2], weights=columns[2]
    )
    engine, sources = hetbfs.prepare(graph, "gpu"), np.random.default_rng(0).choice(graph.ids, SOURCES)
    return {
        f"SSSP of {work.name}": counted(machine, engine.sssp, work.roots[:_WEIGHTED_ROOTS]),
        f"`distance_summary`, {SOURCES} sources": counted(machine, engine.distance_summary, [sources]),
        f"`distances`, {SOURCES} sources": counted(machine, engine.distances, [sources]),
    }


def large_gpu() -> Any:
    from tests.devices.cuda import mock

    return mock.new_machine((40 << 30,), **mock.LARGE_GPU)


def count_jobs(machine: Any, scale: int, roots: int) -> dict[str, Counts]:
    jobs = {}
    for number, work in enumerate(workloads(scale, roots)):
        machine.count_traffic = False  # for the self-check
        engine = hetbfs.prepare(hetbfs.Graph.from_edges(work.src, work.dst), "gpu", peel=work.peel)
        machine.count_traffic = True
        jobs[f"BFS of {work.name}"] = counted(
            machine, engine.bfs, work.roots if number == 0 else work.roots[:1]
        )
        if number == 0:
            jobs[f"BFS of {work.name}"]["host time, us"] = host_microseconds(machine, engine, work.roots[0])
            jobs |= _kronecker_jobs(machine, work, scale)
    return jobs


def rows_read(machine: Any, scale: int, roots: int) -> dict[int, float | None]:
    """On a GPU with 1 / n of the memory that the graph would take: the share of its rows that a BFS reads.

    None if the graph is refused.
    """
    work, shares = next(workloads(scale, roots)), dict[int, float | None]()
    graph = hetbfs.Graph.from_edges(work.src, work.dst, num_vertices=1 << scale)
    engine, memory = hetbfs.prepare(graph, "gpu"), machine.memories[0]
    whole = machine.used_bytes()
    for part in (3, 4, 5):
        engine = None  # to free the GPU
        machine.memories[0], shares[part] = whole // part, None
        with contextlib.suppress(hetbfs.CapacityError):
            engine = hetbfs.prepare(graph, "gpu")
            counted(machine, engine.bfs, work.roots)
            shares[part] = _SECTOR * machine.counts["host sectors"] / roots / (8 * graph.num_edges)
    machine.memories[0] = memory
    return shares


if __name__ == "__main__":
    print(json.dumps(count_jobs(large_gpu(), *map(int, sys.argv[1:]))))
