"""What a search asks of a card, and on a real one how long it takes beside the CPU and cuGraph.

    python -m bench.gpu [--device gpu:N] [--scale 22] [--roots 16]
    python -m bench.gpu --emulate [--scale 16] [--roots 16]

With --emulate the kernels run on the host, with the launch sizes of a large card, so there are counts
but no times. Loading and preparing are outside every timer. Each peer's depths are compared with ours.
"""

import argparse
import importlib.util
import statistics
import time
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

import hetbfs
from hetbfs.benchmark.harness import timed_search

SEARCH_WAITS = "  before the output's copy"
COUNTED = "launches", "fills", "synchronisations", SEARCH_WAITS, "bytes to the card", "bytes from the card"
PATH_VERTICES = 10_000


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
    yield Workload(f"Kronecker, scale {scale}", src, dst, random.choice(connected, count).tolist())
    side = 1 << scale // 2
    cells = np.arange(side * side).reshape(side, side)
    src, dst = np.append(cells[:-1], cells[:, :-1]), np.append(cells[1:], cells[:, 1:])
    yield Workload(f"grid, {side} x {side}", src, dst, random.choice(src, count).tolist())
    steps = np.arange(PATH_VERTICES)
    yield Workload(f"path of {PATH_VERTICES:,}, not peeled", steps[:-1], steps[1:], [0], "none")


def show_counts(engine: hetbfs.Engine, roots: list[int]) -> None:
    counts, totals = engine._inner.backend.stream.counts, Counter[str]()  # type: ignore[attr-defined]
    for root in roots:
        counts.clear()
        levels = len(engine.bfs(root)._inner.trace.sizes)
        totals.update(counts, levels=levels)
        totals[SEARCH_WAITS] += counts["synchronisations"] - 1
    print(f"  {'levels':<28}{totals['levels'] / len(roots):14,.1f} a search")
    for name in COUNTED:
        per_level = "" if name.startswith("bytes") else f"{totals[name] / totals['levels']:10.3f} a level"
        print(f"  {name:<28}{totals[name] / len(roots):14,.1f} a search{per_level}")


def elapsed(call: Callable[[int], Any]) -> Callable[[int], float]:
    def seconds(root: int) -> float:
        started = time.perf_counter()
        call(root)
        return time.perf_counter() - started

    return seconds


def cugraph_search(work: Workload, card: int, graph: hetbfs.Graph, depths: NDArray) -> Callable[[int], Any]:
    """Its answer stays on the card. `depths` are ours from the first root."""
    import cupy

    cupy.cuda.Device(card).use()
    import cudf
    import cugraph

    theirs = cugraph.Graph(directed=False)
    edges = cudf.DataFrame({"src": work.src.astype(np.int32), "dst": work.dst.astype(np.int32)})
    theirs.from_cudf_edgelist(edges, source="src", destination="dst")

    def search(root: int) -> Any:
        table = cugraph.bfs(theirs, start=root)
        cupy.cuda.Device(card).synchronize()
        return table

    table = search(work.roots[0]).sort_values("vertex")
    distances = table["distance"].to_numpy()
    assert np.array_equal(table["vertex"].to_numpy(), graph.ids)
    assert np.array_equal(np.where(distances < graph.num_vertices, distances, -1), depths)
    return search


def show_times(work: Workload, graph: hetbfs.Graph, engine: hetbfs.Engine) -> None:
    cpu, first = hetbfs.prepare(graph, "cpu", peel=work.peel), engine.bfs(work.roots[0])
    hetbfs.validate(graph, first)
    assert np.array_equal(cpu.bfs(work.roots[0]).depths, first.depths)
    timers = {
        "parents left on the card": lambda root: timed_search(engine._inner, root)[1],
        "parents on the host": elapsed(engine.bfs),
        f"CPU, {cpu.info['threads']} threads": elapsed(cpu.bfs),
    }
    if importlib.util.find_spec("cugraph"):
        card = int(engine.info["device"].partition(":")[2])
        timers["cuGraph"] = elapsed(cugraph_search(work, card, graph, first.depths))
    cpu._inner.backend.warm_up()
    medians = {name: statistics.median(map(timer, work.roots)) for name, timer in timers.items()}
    for name, seconds in medians.items():
        ratio = seconds / medians["parents left on the card"]
        print(f"  {name:<28}{1000 * seconds:14.3f} ms{ratio:16.2f}x as long")


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--device", default="gpu")
    parser.add_argument("--emulate", action="store_true", help="needs g++ and the test extra")
    parser.add_argument("--scale", type=int)
    parser.add_argument("--roots", type=int, default=16)
    options = parser.parse_args(argv)
    if not options.device.startswith("gpu"):
        parser.error("--device must be gpu or gpu:N")
    if options.emulate:
        import pytest

        from tests.devices.cuda import standin

        try:
            standin.install(pytest.MonkeyPatch(), memories=(40 << 30,), **standin.LARGE_CARD)
        except pytest.skip.Exception as missing:
            parser.exit(2, f"{missing}\n")
    try:
        hetbfs.prepare(hetbfs.Graph.from_edges([0], [1]), options.device)
    except hetbfs.DeviceUnavailableError as error:
        parser.exit(2, f"{error}\nWith --emulate, the counts need no card.\n")

    for work in workloads(options.scale or (16 if options.emulate else 22), options.roots):
        graph = hetbfs.Graph.from_edges(work.src, work.dst)
        engine = hetbfs.prepare(graph, options.device, peel=work.peel)
        engine._inner.backend.warm_up()
        print(f"{work.name}: {graph.num_vertices:,} vertices on {engine.info['device_name']}")
        show_counts(engine, work.roots)
        if not options.emulate:
            show_times(work, graph, engine)


if __name__ == "__main__":
    main()
