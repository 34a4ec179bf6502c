"""A model of one search on many cores: its work, and its span. It is not a timing of such a machine.

    python -m bench.span GRAPH... [--workers 2 8 64]

Each step is cut up for so many workers, and its shares run one after another on one core. The work is the sum
of their times. The span is the serial parts plus each step's longest share, where tasks that workers take
from a counter go in order to whichever is free. Bandwidth, shared cache lines and wake-ups are left out.
"""

import argparse
import bisect
import heapq
import itertools
from statistics import fmean

import hetbfs
from bench import graphs, timing, tracing
from bench.tracing import Step, Trace

_TAKE_TASKS = ("reset_parents", "top_down", "bottom_up")


def longest_share(step: Step, moments: list[int]) -> int:
    """Worker 0 ran first, so it took every task: at the `moments` that lie within its share."""
    loads = [end - start for start, end in step.shares]
    if step.kernel in _TAKE_TASKS:
        start, end = step.shares[0]
        cuts = [*moments[bisect.bisect(moments, start) : bisect.bisect(moments, end)], end]
        loads[0] = cuts[0] - start
        heapq.heapify(loads)
        for taken, done in itertools.pairwise(cuts):
            heapq.heapreplace(loads, loads[0] + done - taken)
    return max(loads)


def work_and_span(trace: Trace, moments: list[int]) -> tuple[int, int, int]:
    """And the serial part of both."""
    work = sum(end - start for step in trace.steps for start, end in step.shares)
    span = sum(longest_share(step, moments) for step in trace.steps)
    return trace.serial + work, trace.serial + span, trace.serial


def measure(engine: hetbfs.Engine, root: int) -> tuple[int, int, int]:
    with tracing.traced(engine) as search, tracing.tasks_taken(engine) as moments:
        search(root)  # whose buffers the next one gets
        trace = search(root)
    return work_and_span(trace, moments)


def model(engines: dict[int, hetbfs.Engine], roots: list[int], rounds: int) -> list[dict]:
    """`engines` is by workers, and has one for 1. Each root counts with its least figures of the rounds."""
    figures: dict[int, list[list[int]]] = {workers: [] for workers in engines}
    for root in roots:
        turns = [{workers: measure(each, root) for workers, each in engines.items()} for _ in range(rounds)]
        for workers in engines:
            figures[workers].append(
                [min(column) for column in zip(*(turn[workers] for turn in turns), strict=True)]
            )
    means = {
        workers: [fmean(column) for column in zip(*rows, strict=True)] for workers, rows in figures.items()
    }
    return [
        {
            "Workers": workers,
            "Work / one worker's": f"{work / means[1][0]:.2f}",
            "Span, ms": f"{span / 1e6:.3g}",
            "Serial part, ms": f"{serial / 1e6:.2g}",
            "Speed-up allowed": f"{means[1][0] / span:.1f}",
        }
        for workers, (work, span, serial) in means.items()
    ]


def engines_for(graph: hetbfs.Graph, workers: list[int], root: int) -> dict[int, hetbfs.Engine]:
    """They share one layout."""
    first = timing.validated(graph, hetbfs.prepare(graph, "cpu", 1), [root])
    engines = {1: first} | {count: hetbfs.Engine(first._inner.on_cpu(count)) for count in workers}
    for engine in engines.values():
        with tracing.traced(engine) as search:
            hetbfs.validate(graph, search(root).result)
    return engines


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("graphs", nargs="+", metavar="GRAPH", help=graphs.USAGE)
    parser.add_argument("--workers", type=int, nargs="+", default=[2, 4, 8, 16, 32, 64, 128])
    parser.add_argument("--roots", type=int, default=16)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    timing.print_machine()
    for spec in options.graphs:
        graph = graphs.make(spec)
        roots = graphs.random_roots(graph, options.roots)
        rows = model(engines_for(graph, options.workers, roots[0]), roots, options.rounds)
        timing.print_table([{"Graph": graphs.label(spec)} | row for row in rows])


if __name__ == "__main__":
    main()
