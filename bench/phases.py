"""Where a search's time goes: each phase's time and bytes, beside this machine's memory bandwidth.

    python -m bench.phases GRAPH... [--roots N]

It runs on one thread. Times are measured. Bytes are worked out from the layout and the depths, as the cache
lines that each level of each phase must read and write, since a virtual machine seldom has the counters. The
floor is the time that those bytes would take at the speed of a long copy.
"""

import argparse
import collections
from statistics import median

import numpy as np
from numpy.typing import NDArray

import hetbfs
from bench import graphs, timing, tracing
from hetbfs.runtime.buffers import CACHE_LINE
from hetbfs_kernels.cpu.bfs import direction, split, state
from hetbfs_kernels.cpu.bfs.bottom_up import BLOCK

_OTHER, _BITMAPS, _RESET, _PUSH, _PULL = "Python and serial code", "Bitmaps", "Reset", "Top-down", "Bottom-up"
_PHASES = {"reset_parents": _RESET, "bottom_up": _PULL}
_PHASES |= dict.fromkeys(["top_down", "_narrow_levels", "deep_stretch"], _PUSH)
_BITMAP_PASSES = 6  # reads and writes, to start a wide level's bitmap and to merge it


def bandwidth() -> float:
    """Bytes read and written in a second, by one thread that copies far more than a cache holds."""
    source, target = np.ones((2, 1 << 28), np.uint8)
    return 2 * source.nbytes / min(timing.seconds(lambda: np.copyto(target, source)) for _ in range(5))


def _lines(indices: NDArray, itemsize: int) -> int:
    """The bytes of the cache lines that hold these items of an array."""
    return CACHE_LINE * np.count_nonzero(np.bincount(indices // (CACHE_LINE // itemsize)))


def _pull_bytes(edges: state.InEdges, visited: NDArray, rows: NDArray, pulled_below: int) -> int:
    """Follows the unvisited `rows` along their neighbours, to the first that is visited."""
    words = np.unique(rows // 64)
    count = words.size * edges.windows[0].nbytes + 256 * np.count_nonzero(
        edges.windows[words, state.WINDOW_BITS] == 0
    )
    rows = rows[(rows < pulled_below) & ~visited[edges.hot[rows]]]
    scanned_rows, scanned_arcs, column = [rows[:0]], [rows[:0]], 0
    while len(rows := rows[edges.offsets[rows] + column + 1 < edges.offsets[rows + 1]]):
        arcs, blocks = edges.offsets[rows] + column + 1, edges.blocks[rows // BLOCK]
        in_columns = column < blocks[:, state.BLOCK_COLUMNS]
        shares_cells = (column % 2 == 1) & (column < 2 * blocks[:, state.BLOCK_PAIRS])
        count += _lines(rows[in_columns & ~shares_cells], 4)
        scanned_rows.append(rows[~in_columns])
        scanned_arcs.append(arcs[~in_columns])
        rows, column = rows[~visited[edges.neighbours[arcs]]], column + 1
    return count + _lines(np.concatenate(scanned_rows), 8) + _lines(np.concatenate(scanned_arcs), 4)


def _push_bytes(edges: state.OutEdges, frontier: NDArray, fraction: float) -> int:
    """For the last `fraction` of each row."""
    ends = edges.offsets[frontier + 1]
    begins = ends - np.ceil((ends - edges.offsets[frontier]) * fraction).astype(np.int64)
    return _lines(frontier, 8) + CACHE_LINE * int((-(-ends // 16) - begins // 16).sum())


def _parent_bytes(numbering: state.Numbering, children: NDArray) -> int:
    """A line of the output is read, and later written back."""
    if not len(numbering.new_to_old):
        return 2 * _lines(children, 4)
    return _lines(children, 4) + 2 * _lines(numbering.new_to_old[children], 4)


def bytes_by_phase(engine: hetbfs.Engine, result: hetbfs.Result) -> collections.Counter:
    layout, search = engine._inner.layout, timing.bfs_backend(engine)._search
    count = collections.Counter({_RESET: 2 * result.parents.nbytes})
    core, degrees = layout.core, layout.outgoing.degrees()
    if layout.kind == "deep":  # its levels are too small to outgrow the cache, so each array counts once
        rows = search.outgoing.ell_rows.nbytes or layout.outgoing.nbytes
        return count + collections.Counter(
            {_PUSH: rows + 6 * core + _parent_bytes(search.numbering, np.arange(core))}
        )
    depths = result.depths[layout.new_to_old].view(np.uint32)  # so that the unreached are the deepest
    changed = (result.parents != layout.default_parents)[layout.new_to_old]
    for depth, level in enumerate(result.levels[:-1]):
        visited, frontier, cut = depths <= depth, np.flatnonzero(depths[:core] == depth), 0
        children = np.flatnonzero((depths == depth + 1) & changed)
        if level.direction == "bottom-up":
            left = np.flatnonzero(~visited[:core])
            counters = direction.Counters(
                len(frontier), degrees[frontier].sum(), len(left), degrees[~visited].sum()
            )
            cut = min(core, split.push_from(search.degree_steps, counters, core))
            count[_PULL] += _pull_bytes(search.incoming, visited, left, cut)
            count[_PULL] += _parent_bytes(search.numbering, children[children < cut])
            count[_BITMAPS] += _BITMAP_PASSES * search.frontier.visited.nbytes
        if cut < core:
            count[_PUSH] += _push_bytes(
                search.outgoing, frontier, 1 - search.incoming.offsets[cut] / layout.outgoing.num_arcs
            )
            count[_PUSH] += _parent_bytes(search.numbering, children[children >= cut])
    return count


def seconds_by_phase(engine: hetbfs.Engine, roots: list[int]) -> collections.Counter:
    """The mean over the roots."""
    seconds: collections.Counter = collections.Counter()
    with tracing.traced(engine) as search:
        for root in roots:
            _, steps, _, _ = trace = search(root)
            seconds[_OTHER] += trace.serial / 1e9 / len(roots)
            for kernel, [(start, end)] in steps:
                seconds[_PHASES.get(kernel, _BITMAPS)] += (end - start) / 1e9 / len(roots)
    return seconds


def mean_bytes(engine: hetbfs.Engine, roots: list[int]) -> dict[str, float]:
    total = sum((bytes_by_phase(engine, engine.bfs(root)) for root in roots), collections.Counter())
    return {phase: count / len(roots) for phase, count in total.items()}


def profile(engine: hetbfs.Engine, roots: list[int], moved: dict[str, float], speed: float) -> list[dict]:
    rounds = [seconds_by_phase(engine, roots) for _ in range(5)]
    phases = _RESET, _PUSH, _PULL, _BITMAPS, _OTHER
    figures = {name: (median(turn[name] for turn in rounds), moved.get(name, 0)) for name in phases}
    figures["Whole search"] = sum(seconds for seconds, _ in figures.values()), sum(moved.values())
    return [
        {"Phase": name, "Time, ms": timing.figure(seconds * 1e3)}
        | (
            {"MB": timing.figure(count / 1e6), "Time / floor": f"{seconds * speed / count:.1f}"}
            if count
            else {}
        )
        for name, (seconds, count) in figures.items()
        if seconds
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("graphs", nargs="+", metavar="GRAPH", help=graphs.USAGE)
    parser.add_argument("--roots", type=int, default=16)
    options = parser.parse_args()
    timing.print_machine()
    speed = bandwidth()
    print(f"One thread copies at {speed / 1e9:.0f} GB/s, reading and writing counted")
    for spec in options.graphs:
        graph = graphs.make(spec)
        roots = graphs.random_roots(graph, options.roots)
        engine = timing.validated(graph, hetbfs.prepare(graph, "cpu", 1), roots[:1])
        rows = profile(engine, roots, mean_bytes(engine, roots), speed)
        timing.print_table([{"Graph": graphs.label(spec)} | row for row in rows])


if __name__ == "__main__":
    main()
