"""Timing and printing that the search benchmarks share."""

import contextlib
import os
import statistics
import time
from collections.abc import Callable, Hashable, Iterator, Sequence
from typing import Any, TypeVar

import hetbfs
from hetbfs.algorithms.bfs import query as bfs
from hetbfs.devices.cpu.processor import processor_name

Key = TypeVar("Key", bound=Hashable)


def seconds(call: Callable[[], Any]) -> float:
    started = time.perf_counter()
    call()
    return time.perf_counter() - started


def searches(search: Callable[[int], Any], roots: Sequence[int]) -> Callable[[], float]:
    """A contestant for `race`: one untimed search, then the mean seconds over the roots."""

    def mean() -> float:
        search(roots[-1])
        return seconds(lambda: [search(root) is None for root in roots]) / len(roots)

    return mean


def race(contestants: dict[Key, Callable[[], float]], rounds: int) -> dict[Key, float]:
    """Each one's median figure. They take turns, so that a slow spell of the machine hits them alike."""
    figures = [{name: run() for name, run in contestants.items()} for _ in range(rounds)]
    return {name: statistics.median(turn[name] for turn in figures) for name in contestants}


@contextlib.contextmanager
def on_cores(count: int) -> Iterator[None]:
    """Keep this thread and new processes on the same cores, since a virtual machine's differ in speed."""
    if not hasattr(os, "sched_setaffinity"):
        yield
        return
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[:count])
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def validated(graph: hetbfs.Graph, engine: hetbfs.Engine, roots: Sequence[int]) -> hetbfs.Engine:
    bfs_backend(engine).warm_up()
    for root in roots:
        hetbfs.validate(graph, engine.bfs(root))
    return engine


def figure(value: float) -> str:
    return f"{value:,.0f}" if value >= 100 else f"{value:.1f}" if value >= 10 else f"{value:.2f}"


def print_machine() -> None:
    print(f"hetbfs {hetbfs.__version__} on {processor_name()}", flush=True)


def print_table(rows: Sequence[dict[str, Any]]) -> None:
    """Markdown. A cell that a row lacks was not measured."""
    columns = list(dict.fromkeys(name for row in rows for name in row))
    lines = [columns, ["---"] * len(columns), *([row.get(name, "-") for name in columns] for row in rows)]
    print("", *(f"| {' | '.join(map(str, line))} |" for line in lines), sep="\n", flush=True)


def bfs_backend(engine: hetbfs.Engine) -> Any:
    return engine._inner.open(bfs.ALGORITHM).backend
