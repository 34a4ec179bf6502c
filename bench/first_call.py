"""Whole processes with an empty kernel cache: small jobs against NetworkX, and a large one.

python -m bench.first_call [--rounds N] [--edges N ...]
python -m bench.first_call --scale 16 [--earlier PYTHONPATH]    `hetbfs run`, against an earlier version
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np

from bench import timing

_OURS = "import hetbfs; graph = hetbfs.load('{file}', weights={weights}); "
_PEER = (
    "import networkx as nx; graph = nx.read_edgelist('{file}', delimiter=',', nodetype={kind}, "
    "data=[('weight', float)] if {weights} else False); "
)
_BFS = "print(len(nx.single_source_shortest_path_length(graph, {source!r})))"
_TABLE = (
    "import csv; depths = nx.single_source_shortest_path_length(graph, {source!r}); "
    "rows = ((v, depths[v], u) for v, u in nx.bfs_predecessors(graph, {source!r})); "
    "csv.writer(open('out.csv', 'w')).writerows(rows)"
)
# A job's name, then our script or command and NetworkX's script.
_JOBS = {
    "`hetbfs bfs`": (["bfs", "{file}", "--source", "{source}"], _BFS),
    "with `--output`": (["bfs", "{file}", "--source", "{source}", "--output", "out.csv"], _TABLE),
    "`prepare`, `bfs`": ("print(hetbfs.prepare(graph).bfs({source!r}).depths.max())", _BFS),
    "`prepare`, `shortest_path`": (
        "print(hetbfs.prepare(graph).shortest_path({source!r}, {target!r}))",
        "print(nx.shortest_path(graph, {source!r}, {target!r}))",
    ),
    "`sssp`": (
        "print(hetbfs.sssp(graph, {source!r}).num_reached)",
        "print(len(nx.single_source_dijkstra_path_length(graph, {source!r})))",
    ),
    "`components`": ("print(hetbfs.components(graph).max())", "print(nx.number_connected_components(graph))"),
}


def _cold(folder: Path, arguments: list[str], **environment: str) -> Callable[[], float]:
    def run() -> float:
        with tempfile.TemporaryDirectory() as cache:
            settings = os.environ | environment | {"NUMBA_CACHE_DIR": cache}
            command = [sys.executable, *arguments]
            return timing.seconds(
                lambda: subprocess.run(command, cwd=folder, env=settings, check=True, capture_output=True)
            )

    return run


def _write_graph(folder: Path, edges: int, named: bool) -> dict[str, object]:
    """Random edges, five for each vertex, with and without weights."""
    rng, count = np.random.default_rng(edges), max(3, edges // 5)
    ids: list = [f"user_{each}" for each in range(count)] if named else list(range(count))
    ends = [(0, 1), (1, 2), *rng.integers(count, size=(edges - 2, 2)).tolist()]
    lines = [f"{ids[tail]},{ids[head]}" for tail, head in ends]
    (folder / "plain.csv").write_text("".join(f"{line}\n" for line in lines))
    (folder / "weighted.csv").write_text("".join(f"{line},{rng.uniform(1, 9):.2f}\n" for line in lines))
    return {"source": ids[0], "target": ids[ends[-1][1]], "kind": "str" if named else "int"}


def _small_jobs(folder: Path, sizes: list[int], rounds: int) -> None:
    rows = {name: {"Job": name} for name in _JOBS}
    for edges, named in [(edges, named) for edges in sizes for named in (False, True) if named or edges > 2]:
        values = _write_graph(folder, edges, named)
        for name, (ours, peer) in _JOBS.items():
            weights = "sssp" in name
            values |= {"weights": weights, "file": "weighted.csv" if weights else "plain.csv"}
            commands = {
                "ours": ["-c", _OURS + ours] if isinstance(ours, str) else ["-m", "hetbfs", *ours],
                "peer": ["-c", _PEER + peer],
            }
            runs = {
                key: _cold(folder, [part.format(**values) for part in each]) for key, each in commands.items()
            }
            times = timing.race(runs, rounds)
            column = f"{edges:,} edges, {'names' if named else 'numbers'}"
            rows[name][column] = f"{times['ours']:.2f} s ({times['ours'] / times['peer']:.1f}x)"
    timing.print_table(list(rows.values()))


def _large_job(folder: Path, scale: int, earlier: str | None, rounds: int) -> None:
    command = ["-m", "hetbfs", "run", "--scale", str(scale), "--device", "cpu", "--energy", "none"]
    runs = {"this version": _cold(folder, command)}
    if earlier is not None:
        runs["the earlier version"] = _cold(folder, command, PYTHONPATH=earlier)
    timing.print_table([{name: f"{value:.1f} s" for name, value in timing.race(runs, rounds).items()}])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--edges", type=int, nargs="+", default=[2, 10_000])
    parser.add_argument("--scale", type=int)
    parser.add_argument("--earlier", help="folders that hold an earlier hetbfs and hetbfs_kernels")
    args = parser.parse_args()
    timing.print_machine()
    with tempfile.TemporaryDirectory() as folder:
        if args.scale is None:
            _small_jobs(Path(folder), args.edges, args.rounds)
        else:
            _large_job(Path(folder), args.scale, args.earlier, args.rounds)


if __name__ == "__main__":
    main()
