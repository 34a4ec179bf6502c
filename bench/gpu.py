"""What the GPU code asks of a GPU, and on a real one how long it takes beside the CPU and cuGraph.

    python -m bench.gpu [--device gpu:N] [--scale 22] [--roots 16]
    python -m bench.gpu --emulate [--scale 14] [--roots 16]

With --emulate the kernels run on the host, with the launch sizes of a large GPU, so there are counts
but no times. Loading and preparing are outside every timer. Each peer's answers are compared with ours.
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
from bench.timing import bfs_backend

SOURCES = 512
PATH_VERTICES = 10_000
CALLS = "launches", "fills", "synchronisations", "bytes from the GPU"
TRAFFIC = "loads", "load sectors", "stores", "store sectors", "atomics"  # only the emulator counts these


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


def counted(counts: Counter[str], call: Callable[[Any], Any], arguments: list[Any]) -> dict[str, float]:
    """The mean for one call."""
    counts.clear()
    for argument in arguments:
        call(argument)
    return {name: counts[name] / len(arguments) for name in (*CALLS, *TRAFFIC) if counts[name]}


def show_counts(columns: dict[str, dict[str, float]]) -> None:
    print(f"  {'':<22}" + "".join(f"{title:>18}" for title in columns))
    for name in next(iter(columns.values())):
        print(f"  {name:<22}" + "".join(f"{each.get(name, 0):18,.1f}" for each in columns.values()))


def elapsed(call: Callable[[Any], Any]) -> Callable[[Any], float]:
    def seconds(argument: Any) -> float:
        started = time.perf_counter()
        call(argument)
        return time.perf_counter() - started

    return seconds


def cugraph_search(work: Workload, gpu: int, graph: hetbfs.Graph, depths: NDArray) -> Callable[[int], Any]:
    """Its answer stays on the GPU. `depths` are ours from the first root."""
    import cupy

    cupy.cuda.Device(gpu).use()
    import cudf
    import cugraph

    theirs = cugraph.Graph(directed=False)
    edges = cudf.DataFrame({"src": work.src.astype(np.int32), "dst": work.dst.astype(np.int32)})
    theirs.from_cudf_edgelist(edges, source="src", destination="dst")

    def search(root: int) -> Any:
        table = cugraph.bfs(theirs, start=root)
        cupy.cuda.Device(gpu).synchronize()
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
        "parents left on the GPU": elapsed(engine.bfs),
        "parents on the host": elapsed(lambda root: engine.bfs(root).parents),
        f"CPU, {cpu.info['threads']} threads": elapsed(cpu.bfs),
    }
    if importlib.util.find_spec("cugraph"):
        gpu = int(engine.info["device"].partition(":")[2])
        timers["cuGraph"] = elapsed(cugraph_search(work, gpu, graph, first.depths))
    bfs_backend(cpu).warm_up()
    show_ratios("BFS", {name: statistics.median(map(timer, work.roots)) for name, timer in timers.items()})


def show_ratios(title: str, times: dict[str, float]) -> None:
    print(f"  {title}")
    for name, seconds in times.items():
        print(f"    {name:<26}{1000 * seconds:14.3f} ms{seconds / next(iter(times.values())):16.2f}x as long")


def race(title: str, engines: dict[str, hetbfs.Engine], call: Callable[[hetbfs.Engine], Any]) -> None:
    """Each engine's first call warms it up, and must give the first engine's answer."""
    answers = [call(engine) for engine in engines.values()]
    assert all(np.array_equal(answer, answers[0]) for answer in answers)
    del answers
    show_ratios(title, {name: elapsed(call)(engine) for name, engine in engines.items()})


def show_other_times(device: str, scale: int, roots: list[int]) -> None:
    """On the Kronecker graph: many sources, weights, and the benchmark's untimed phases."""
    src, dst = hetbfs.kronecker(scale)
    graph = hetbfs.Graph.from_edges(src, dst, weights=np.random.default_rng(0).integers(1, 256, len(src)))
    engines = {name: hetbfs.prepare(graph, name) for name in (device, "cpu")}
    race(
        f"SSSP from {len(roots)} roots",
        engines,
        lambda engine: [engine.sssp(root).distances for root in roots],
    )
    sources = np.random.default_rng(0).choice(graph.ids, 8 * SOURCES)
    race("distances, 64 sources", engines, lambda engine: engine.distances(sources[:64]))
    engines["all"] = hetbfs.prepare(graph, "all")
    race(
        f"distance_summary, {len(sources):,} sources",
        engines,
        lambda engine: engine.distance_summary(sources),
    )
    del engines
    runs = {
        name: hetbfs.run(scale=scale, roots=4, device=name, energy=None).to_dict() for name in (device, "cpu")
    }
    show_ratios("generation", {name: run["generation_time"] for name, run in runs.items()})
    show_ratios(
        "validation of a search", {name: run["searches"][-1]["validate_time"] for name, run in runs.items()}
    )


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--device", default="gpu")
    parser.add_argument("--emulate", action="store_true", help="needs g++ and the test extra")
    parser.add_argument("--scale", type=int)
    parser.add_argument("--roots", type=int, default=16)
    options = parser.parse_args(argv)
    if not options.device.startswith("gpu"):
        parser.error("--device must be gpu or gpu:N")
    emulated = None
    if options.emulate:
        import pytest

        from tests.devices.cuda import standin

        try:
            gpu = {"memories": (40 << 30,), "count_traffic": True, **standin.LARGE_GPU}
            emulated = standin.install(pytest.MonkeyPatch(), **gpu).counts
        except pytest.skip.Exception as missing:
            parser.exit(2, f"{missing}\n")
    try:
        hetbfs.prepare(hetbfs.Graph.from_edges([0], [1]), options.device)
    except hetbfs.DeviceUnavailableError as error:
        parser.exit(2, f"{error}\nWith --emulate, the counts need no GPU.\n")

    scale = options.scale or (14 if options.emulate else 22)
    for number, work in enumerate(workloads(scale, options.roots)):
        graph = hetbfs.Graph.from_edges(work.src, work.dst)
        engine = hetbfs.prepare(graph, options.device, peel=work.peel)
        bfs_backend(engine).warm_up()
        print(f"{work.name}: {graph.num_vertices:,} vertices on {engine.info['device_name']}")
        counts = emulated or bfs_backend(engine).stream.counts  # type: ignore[attr-defined]
        columns = {"one search": counted(counts, engine.bfs, work.roots)}
        if emulated and number == 0:
            sources = np.random.default_rng(0).choice(graph.ids, SOURCES)
            columns[f"{SOURCES} searches"] = {
                name: SOURCES * mean for name, mean in columns["one search"].items()
            }
            columns[f"summary of {SOURCES}"] = counted(counts, engine.distance_summary, [sources])
            columns[f"table of {SOURCES}"] = counted(counts, engine.distances, [sources])
        show_counts(columns)
        if not options.emulate:
            show_times(work, graph, engine)
            if number == 0:
                del engine
                show_other_times(options.device, scale, work.roots)


if __name__ == "__main__":
    main()
