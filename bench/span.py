"""A model of one search on many cores: its work, and its span. It is not a timing of such a machine.

    python -m bench.span GRAPH... [--workers 2 8 64]

Each step is cut up for so many workers, and its shares run one after another on one core. The work is the sum
of their times. The span is the serial parts plus each step's longest share, where tasks that workers take
from a counter go in order to whichever is free. Bandwidth, shared cache lines and wake-ups are left out.
"""

import argparse
import bisect
import collections
import heapq
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

import hetbfs
from bench import graphs, timing, tracing
from bench.tracing import Step, Trace

_TAKE_TASKS = ("reset_parents", "top_down", "bottom_up")


class Parts(NamedTuple):
    """The nanoseconds of one step."""

    before: NDArray  # one item: the serial code since the last step
    shares: NDArray  # by worker, without the tasks
    tasks: NDArray


def parts_of(trace: Trace, moments: list[int]) -> list[Parts]:
    """Worker 0 ran first, so it took every task: at the `moments` that lie within its share."""
    parts, last = [], trace.start
    for kernel, spans in [*trace.steps, Step("the end", [(trace.end, trace.end)])]:
        (start, end), shares = spans[0], np.diff(spans).ravel()
        taken = moments[bisect.bisect(moments, start) : bisect.bisect(moments, end)]
        tasks = np.diff([*taken, end] if kernel in _TAKE_TASKS else [end])
        shares[0] -= tasks.sum()
        parts.append(Parts(np.array([start - last]), shares, tasks))
        last = spans[-1][1]
    return parts


def least(rounds: tuple[Parts, ...]) -> Parts:
    """An interrupt looks like a long task, and so do tasks whose start the watching thread missed."""
    alike = collections.defaultdict(list)
    for each in rounds:
        alike[len(each.tasks)].append(each)
    floors = [Parts(*(np.min(times, axis=0) for times in zip(*same, strict=True))) for same in alike.values()]
    return min(floors, key=longest_share)


def longest_share(step: Parts) -> int:
    loads = sorted(step.shares.tolist())
    for task in step.tasks.tolist():
        heapq.heapreplace(loads, loads[0] + task)
    return max(loads)


def work_and_span(steps: list[Parts]) -> tuple[int, int, int]:
    """And the serial part of both."""
    serial = sum(step.before.item() for step in steps)
    work = sum(step.shares.sum() + step.tasks.sum() for step in steps)
    return serial + work, serial + sum(map(longest_share, steps)), serial


def measure(engine: hetbfs.Engine, root: int, rounds: int) -> tuple[int, int, int]:
    with tracing.traced(engine) as search, tracing.tasks_taken(engine) as moments:
        traces = [search(root)._replace(result=None) for _ in range(rounds)]
    turns = [parts_of(trace, moments) for trace in traces]
    return work_and_span([least(step) for step in zip(*turns, strict=True)])


def model(engines: dict[int, hetbfs.Engine], roots: list[int], rounds: int) -> list[dict]:
    """`engines` is by workers, and begins with that of one."""
    figures = [[measure(engine, root, rounds) for engine in engines.values()] for root in roots]
    means = np.mean(figures, axis=0)
    return [
        {
            "Workers": workers,
            "Work / one worker's": f"{work / means[0, 0]:.2f}",
            "Span, ms": f"{span / 1e6:.3g}",
            "Serial part, ms": f"{serial / 1e6:.2g}",
            "Speed-up allowed": f"{means[0, 0] / span:.1f}",
        }
        for workers, (work, span, serial) in zip(engines, means, strict=True)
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
    parser.add_argument("--rounds", type=int, default=4)
    options = parser.parse_args()
    timing.print_machine()
    for spec in options.graphs:
        graph = graphs.make(spec)
        roots = graphs.random_roots(graph, options.roots)
        rows = model(engines_for(graph, options.workers, roots[0]), roots, options.rounds)
        timing.print_table([{"Graph": graphs.label(spec)} | row for row in rows])


if __name__ == "__main__":
    main()
