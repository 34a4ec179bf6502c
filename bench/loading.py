"""Reading text, opening a saved graph and starting the command, each beside its peer.

Every figure is the best of --repeats fresh processes that run in turn, with the file in the page cache and
the kernels compiled. Each process first does its work on a tiny graph, so imports are outside every timer
but the command's.
"""

import argparse
import functools
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

import hetbfs
from bench import gap
from hetbfs.runtime import limits

Timed = tuple[float, int]  # seconds, and a count on which the peers must agree


def read_text(path: str, threads: int) -> Timed:
    started = time.perf_counter()
    graph = hetbfs.load(path, threads=threads)
    return time.perf_counter() - started, graph.num_edges


def read_with_pyarrow(path: str, threads: int) -> Timed:
    import pyarrow
    from pyarrow import csv
    from scipy import sparse

    pyarrow.set_cpu_count(threads)
    started = time.perf_counter()
    table = csv.read_csv(
        path,
        csv.ReadOptions(column_names=["src", "dst"]),
        csv.ParseOptions(delimiter=" "),
        csv.ConvertOptions(column_types={"src": pyarrow.int32(), "dst": pyarrow.int32()}),
    )
    src, dst = (column.to_numpy() for column in table.columns)
    count = max(src.max(), dst.max()) + 1
    arcs = sparse.csr_array((np.ones(len(src), np.bool_), (src, dst)), shape=(count, count))
    matrix = arcs + arcs.T
    return time.perf_counter() - started, (matrix.nnz - int(np.count_nonzero(matrix.diagonal()))) // 2


def build_and_save(path: str, threads: int) -> Timed:
    """From tuples in memory, the quickest way to a prepared graph. The file is named after its scale."""
    scale = int(Path(path).stem)
    src, dst = hetbfs.kronecker(scale)
    started = time.perf_counter()
    engine = hetbfs.prepare(hetbfs.Graph.from_edges(src, dst, num_vertices=1 << scale), "cpu", threads)
    seconds = time.perf_counter() - started
    engine.save(path)
    Path(f"{path}.source").write_text(str(src[0]))
    return seconds, engine.bfs(src[0]).num_reached


def open_and_search(path: str, threads: int) -> Timed:
    source = int(Path(f"{path}.source").read_text())
    started = time.perf_counter()
    result = hetbfs.prepare(hetbfs.load(path, threads=threads), "cpu", threads).bfs(source)
    return time.perf_counter() - started, result.num_reached


def _child(work: str, tiny: str, path: str, threads: str) -> None:
    globals()[work](tiny, int(threads))
    seconds, count = globals()[work](path, int(threads))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    print(json.dumps({"seconds": seconds, "count": count, "peak": peak}))


def _python(*words: object) -> str:
    return subprocess.run(
        [sys.executable, *map(str, words)], check=True, stdout=subprocess.PIPE, text=True
    ).stdout


def _in_child(work: Callable[[str, int], Timed], tiny: Path, path: Path, threads: int) -> dict[str, Any]:
    program = "import sys, bench.loading; bench.loading._child(*sys.argv[1:])"
    return json.loads(_python("-c", program, work.__name__, tiny, path, threads))


def _in_gap(binary: str, path: Path, threads: int) -> dict[str, Any]:
    output = gap.run(binary, threads, "-f", path, "-s", "-n", 1)
    seconds = sum(gap.figures(output, "Read Time") + gap.figures(output, "Build Time"))
    return {"seconds": seconds, "count": int(output.partition(" nodes and ")[2].split()[0])}


def _best(repeats: int, runs: dict[str, Callable[[], dict[str, Any]]]) -> dict[str, dict[str, Any]]:
    rounds = [{name: run() for name, run in runs.items()} for _ in range(repeats)]
    return {name: min((each[name] for each in rounds), key=lambda run: run["seconds"]) for name in runs}


def _require_agreement(runs: list[dict[str, Any]]) -> None:
    if len({run["count"] for run in runs}) != 1:
        raise SystemExit(f"the counts differ: {runs}")


def _text_file(folder: Path, scale: int, edgefactor: int = 16) -> Path:
    path = folder / f"{scale}-{edgefactor}.el"
    if not path.exists():
        _python("-m", "hetbfs", "generate", "--scale", scale, "--edgefactor", edgefactor, path)
    return path


def text(args: argparse.Namespace, folder: Path) -> None:
    tiny, path = _text_file(folder, 12), _text_file(folder, args.text_scale)
    tenth = _text_file(folder, args.text_scale - 3, 13)
    runs = {
        "tenth": lambda: _in_child(read_text, tiny, tenth, args.threads),
        "hetbfs": lambda: _in_child(read_text, tiny, path, args.threads),
        "pyarrow with SciPy": lambda: _in_child(read_with_pyarrow, tiny, path, args.threads),
    }
    if args.gap:
        runs["GAP"] = lambda: _in_gap(args.gap, path, args.threads)
    best, size = _best(args.repeats, runs), path.stat().st_size
    small, ours = best.pop("tenth"), best["hetbfs"]
    _require_agreement(list(best.values()))
    print(f"A {size / 1e6:.0f} MB edge list to an undirected graph, threads: {args.threads}")
    for name, run in best.items():
        peak = (
            f", peak {run['peak'] / 1e6:.0f} MB, {run['peak'] / size:.2f}x the file" if "peak" in run else ""
        )
        print(f"  {name:20}{run['seconds']:6.2f} s, {run['seconds'] / ours['seconds']:.2f}x hetbfs{peak}")
    print(
        f"  {16 * 8 / 13:.1f}x the edges ({size / tenth.stat().st_size:.1f}x the bytes) take "
        f"{ours['seconds'] / small['seconds']:.1f}x the time ({small['seconds']:.3f} s for the smaller)"
    )


def saved(args: argparse.Namespace, folder: Path) -> None:
    tiny, path = folder / "15.hetbfs", folder / f"{args.saved_scale}.hetbfs"
    runs = {
        "build": lambda: _in_child(build_and_save, tiny, path, args.threads),
        "open": lambda: _in_child(open_and_search, tiny, path, args.threads),
    }
    best = _best(args.repeats, runs)
    _require_agreement(list(best.values()))
    built, opened = best["build"]["seconds"], best["open"]["seconds"]
    print(f"A saved, prepared scale {args.saved_scale} graph of {path.stat().st_size / 1e6:.0f} MB")
    print(f"  build from tuples in memory {built:.2f} s; open, check and search {opened:.3f} s")
    print(f"  1/{built / opened:.1f} of the time")


def command(args: argparse.Namespace, folder: Path) -> None:
    path = folder / "path.txt"
    path.write_text("10 20\n20 30\n")

    def timed(*words: object) -> dict[str, Any]:
        started = time.perf_counter()
        _python(*words)
        return {"seconds": time.perf_counter() - started}

    search = ("-m", "hetbfs", "bfs", path, "--source", 10, "--undirected")
    runs = {
        "hetbfs bfs": lambda: timed(*search),
        "with --output": lambda: timed(*search, "--output", folder / "depths.csv"),
        "import numba alone": lambda: timed("-c", "import numba"),
    }
    print("A small file, from the start of the process to its end")
    for name, run in _best(args.repeats + 1, runs).items():
        print(f"  {name:20}{run['seconds']:6.2f} s")


def write_id_files(folder: str, edges: str, vertices: str) -> None:
    """One random graph twice: between integers of up to 12 digits, and between names of 6 to 20 letters."""
    import pyarrow
    from pyarrow import csv

    chance, count = np.random.default_rng(1), int(vertices)
    letters = chance.integers(ord("a"), ord("z") + 1, (count, 20), np.uint8)
    letters[np.arange(20) >= chance.integers(6, 21, (count, 1))] = 0
    words = np.unique(letters.view("S20"))
    ids = {
        "names": chance.permutation(words).astype(str),
        "integers": chance.choice(10**12, len(words), False),
    }
    src, dst = chance.integers(len(words), size=(2, int(edges)))
    for kind, values in ids.items():
        column = pyarrow.array(values)
        table = pyarrow.table({"source": column.take(src), "target": column.take(dst)})
        csv.write_csv(
            table, f"{folder}/{kind}-{edges}-{vertices}.csv", csv.WriteOptions(quoting_style="none")
        )


def _search_command(path: Path) -> dict[str, Any]:
    with path.open() as file:
        source = [file.readline() for _ in range(2)][1].partition(",")[0]
    words = ["bfs", path, "--undirected", "--source", source, "--output", path.with_name("depths.csv")]
    started = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-m", "hetbfs", *words], stdout=subprocess.PIPE, text=True
    ) as child:
        printed = child.stdout.read()
        _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"hetbfs failed on {path}")
    summary = [line for line in printed.splitlines() if line.startswith(("graph", "levels"))]
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return {"seconds": time.perf_counter() - started, "count": tuple(summary), "peak": peak}


def names(args: argparse.Namespace, folder: Path) -> None:
    paths = {kind: folder / f"{kind}-{args.edges}-{args.vertices}.csv" for kind in ("integers", "names")}
    if not all(path.exists() for path in paths.values()):
        program = "import sys, bench.loading; bench.loading.write_id_files(*sys.argv[1:])"
        _python("-c", program, folder, args.edges, args.vertices)
    best = _best(
        args.repeats, {kind: functools.partial(_search_command, path) for kind, path in paths.items()}
    )
    _require_agreement(list(best.values()))
    print(f"hetbfs bfs --output on a CSV of {args.edges:,} edges among {args.vertices:,} vertices")
    for kind, run in best.items():
        ratios = (run[key] / best["integers"][key] for key in ("seconds", "peak"))
        print(
            f"  {kind:10}{paths[kind].stat().st_size / 1e6:4.0f} MB file, {run['seconds']:.2f} s, "
            f"peak {run['peak'] / 1e6:.0f} MB: " + "{:.2f}x the time, {:.2f}x the memory".format(*ratios)
        )


def main() -> None:
    parts = {part.__name__: part for part in (text, names, saved, command)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--gap", metavar="BFS", help="the path of GAP's bfs binary")
    parser.add_argument("--text-scale", type=int, default=20)
    parser.add_argument("--saved-scale", type=int, default=22)
    parser.add_argument("--edges", type=int, default=10_000_000, help="in the CSV of names")
    parser.add_argument("--vertices", type=int, default=1_000_000, help="in the CSV of names")
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--folder", type=Path, help="keep the files here (default: a temporary folder)")
    args = parser.parse_args()
    args.threads = limits.usable_cores()
    with tempfile.TemporaryDirectory() as temporary:
        folder = args.folder or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        for name in [args.only] if args.only else parts:
            parts[name](args, folder)


if __name__ == "__main__":
    main()
