"""What the GPU code asks of a GPU, and on a real one how long it takes beside the CPU and cuGraph.

    python -m bench.gpu [--device gpu:N] [--scale 22] [--roots 16]
    python -m bench.gpu --emulate [--scale 14] [--roots 16] [--against COMMIT]

With --emulate the real CuPy runs the real PTX on a mock of a large GPU. That gives the host's time, and
counts that are no measure of a GPU's speed. Loading and preparing are outside every timer. Each peer's
answers are compared with ours.
"""

import argparse
import importlib.util
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import hetbfs
from bench import earlier, gpu_counts
from bench.gpu_counts import Counts, Workload
from bench.timing import bfs_backend, figure, print_machine, print_table


def earlier_counts(commit: str, scale: int, roots: int) -> dict[str, Counts]:
    with tempfile.TemporaryDirectory() as folder:
        packages = earlier.unpack(commit, Path(folder))
        path = os.pathsep.join([str(packages), str(Path(__file__).parents[1])])
        command = [sys.executable, "-m", "bench.gpu_counts", str(scale), str(roots)]
        return json.loads(
            subprocess.check_output(command, cwd=packages, env=os.environ | {"PYTHONPATH": path})
        )


def show_counts(scale: int, roots: int, against: str | None) -> None:
    import pytest

    try:
        machine = gpu_counts.large_gpu()
    except pytest.skip.Exception as missing:
        sys.exit(f"--emulate needs g++, the test extra and a CUDA extra: {missing}")
    print_machine()
    jobs = gpu_counts.count_jobs(machine, scale, roots)
    print_table([{"job": job} | {name: figure(count) for name, count in jobs[job].items()} for job in jobs])
    print_table(
        [
            {"GPU memory, of what the graph would take": f"1/{part}"}
            | {"rows that a BFS reads from the host": "refused" if share is None else f"{share:.1%}"}
            for part, share in gpu_counts.rows_read(machine, scale, roots).items()
        ]
    )
    if against:
        before = earlier_counts(against, scale, roots)
        ratios = {
            job: {name: f"{jobs[job][name] / before[job][name]:.2f}" for name in jobs[job]} for job in jobs
        }
        print_table([{f"as a share of {against}'s": job} | ratios[job] for job in jobs])


def show_calls(engine: hetbfs.Engine, roots: list[int]) -> None:
    counts = bfs_backend(engine).stream.counts
    counts.clear()
    for root in roots:
        engine.bfs(root)
    print("  one search: " + ", ".join(f"{count / len(roots):,.1f} {name}" for name, count in counts.items()))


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
    sources = np.random.default_rng(0).choice(graph.ids, 8 * gpu_counts.SOURCES)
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
    parser.add_argument("--emulate", action="store_true", help="needs g++, the test extra and a CUDA extra")
    parser.add_argument("--against", metavar="COMMIT", help="with --emulate, an earlier commit to compare")
    parser.add_argument("--scale", type=int)
    parser.add_argument("--roots", type=int, default=16)
    options = parser.parse_args(argv)
    if not options.device.startswith("gpu"):
        parser.error("--device must be gpu or gpu:N")
    if options.against and not options.emulate:
        parser.error("--against needs --emulate")
    if options.emulate:
        return show_counts(options.scale or 14, options.roots, options.against)
    try:
        hetbfs.prepare(hetbfs.Graph.from_edges([0], [1]), options.device)
    except hetbfs.DeviceUnavailableError as error:
        parser.exit(2, f"{error}\nWith --emulate, the counts need no GPU.\n")

    scale = options.scale or 22
    for number, work in enumerate(gpu_counts.workloads(scale, options.roots)):
        graph = hetbfs.Graph.from_edges(work.src, work.dst)
        engine = hetbfs.prepare(graph, options.device, peel=work.peel)
        bfs_backend(engine).warm_up()
        print(f"BFS of {work.name}: {graph.num_vertices:,} vertices on {engine.info['device_name']}")
        show_calls(engine, work.roots)
        show_times(work, graph, engine)
        if number == 0:
            del engine
            show_other_times(options.device, scale, work.roots)


if __name__ == "__main__":
    main()
