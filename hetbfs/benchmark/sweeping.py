"""A sweep: a run for each combination of some values, with the repeats of all in turns."""

import contextlib
import itertools
import os
import traceback
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hetbfs.api.graph import Graph
from hetbfs.benchmark import harness
from hetbfs.benchmark.harness import Factories, Run
from hetbfs.benchmark.workloads import Workload, graph_name
from hetbfs.errors import HetbfsError
from hetbfs.report import axes
from hetbfs.report.comparison import Comparison, named_runs
from hetbfs.runtime import progress

_FAILURES = (HetbfsError, ValueError, OSError, MemoryError)  # that cost one run


def _values(name: str, given: Any) -> list[Any]:
    """An axis's values, each once."""
    if name == "roots" or not isinstance(given, list | tuple | range | np.ndarray):
        return [given]
    values = given.tolist() if isinstance(given, np.ndarray) else list(given)
    if not values:
        raise ValueError(f"{name} is an empty list: give at least one value")
    return [value for index, value in enumerate(values) if value not in values[:index]]


def _graphs(graph: Any) -> list[Any]:
    """Any other list is one graph, given by its edges."""
    is_axis = isinstance(graph, list) and all(isinstance(each, str | os.PathLike | Graph) for each in graph)
    return _values("graph", graph) if is_axis else [graph]


class Sweep:
    """Making it checks every run. Threads do not search on a GPU, so it runs once, with the most."""

    def __init__(self, factory_of: Factories, graph: Any, keywords: dict[str, Any]) -> None:
        grid = {"graph": _graphs(graph)} | {name: _values(name, given) for name, given in keywords.items()}
        varied = [name for name, values in grid.items() if len(values) > 1]
        self.points: dict[Run, dict[str, Any]] = {}  # each run's values on the axes that vary
        for values in itertools.product(*grid.values()):
            point = dict(zip(grid, values, strict=True))
            planned = Run(factory_of, point["graph"], {name: point[name] for name in keywords})
            self._add(planned, {name: point[name] for name in varied})
        self.failures: dict[Run, Exception] = {}
        self.was_interrupted = False
        self._prepared: Run | None = None

    def _add(self, planned: Run, point: dict[str, Any]) -> None:
        if planned.config.device.is_gpu:
            point.pop("threads", None)
            if twin := next((run for run, other in self.points.items() if other == point), None):
                if twin.config.pool.size >= planned.config.pool.size:
                    return
                del self.points[twin]
        self.points[planned] = point

    def label(self, run: Run) -> str:
        def phrase(name: str, value: Any) -> str:
            if name == "power_command":  # it may hold a password
                return "power command"
            return graph_name(value) if name == "graph" else axes.phrase(name, getattr(value, "name", value))

        return ", ".join(itertools.starmap(phrase, self.points[run].items()))

    def groups(self) -> list[list[Run]]:
        """The runs, by the graph that they share."""
        by_key: dict[tuple, list[Run]] = {}
        for run in self.points:
            by_key.setdefault(run.workload_key, []).append(run)
        return list(by_key.values())

    def turns(
        self, group: list[Run], open_workload: Callable[[Run], Workload], tolerant: bool
    ) -> Iterator[Run]:
        """Make one repeat after another, and yield its run. If `tolerant`, a failure costs that run alone.

        Each round goes the other way, so that a steady drift adds as much to every run. One layout is held
        at a time.
        """
        workload = None
        for number in range(max(run.wanted_repeats for run in group)):
            for run in group[:: -1 if number % 2 else 1]:
                if run.is_finished or run in self.failures:
                    continue
                try:
                    with (
                        progress.phase(self.progress()) if len(self.points) > 1 else contextlib.nullcontext()
                    ):
                        workload = workload or self._shared(group, open_workload)
                        self._repeat(run, workload)
                except _FAILURES as error:
                    self.failures[run] = error
                    if not tolerant:
                        raise
                    traceback.clear_frames(error.__traceback__)  # they hold the graph
                yield run
        self._release()

    def _release(self) -> None:
        if self._prepared is not None:
            self._prepared.release()
        self._prepared = None

    def _repeat(self, run: Run, workload: Workload) -> None:
        if self._prepared is not run:
            self._release()
            run.prepare(workload)
            self._prepared = run
        run.repeat()

    def _shared(self, group: list[Run], open_workload: Callable[[Run], Workload]) -> Workload:
        widest = max(group, key=lambda run: run.config.pool.size)
        workload = open_workload(widest)
        if len(group) > 1:
            with widest.within_budget():
                workload.share(widest.config.pool)
        return workload

    def progress(self) -> str:
        """In repeats."""
        going = [run for run in self.points if run not in self.failures]
        return f"{sum(len(run.repeats) for run in going)} of {sum(run.wanted_repeats for run in going)} done"

    @property
    def measured(self) -> list[Run]:
        """The runs with a repeat to report. One that failed has none, since its searches may be wrong."""
        return [run for run in self.points if run.repeats and run not in self.failures]

    def remarks(self) -> list[str]:
        failed = [
            f"a run failed and is left out ({self.label(run)}): {str(error) or 'out of memory'}"
            for run, error in self.failures.items()
        ]
        unfinished = sum(not run.is_finished and run not in self.failures for run in self.points)
        stopped = (
            f"interrupted: {unfinished} of the {len(self.points)} runs are missing or have fewer repeats"
        )
        return failed + [stopped] * (self.was_interrupted and unfinished > 0)

    def comparison(self) -> Comparison:
        return Comparison(named_runs([run.report().to_dict() for run in self.measured]), self.remarks())


def sweep(graph: Any = None, **keywords: Any) -> Comparison:
    """Run the benchmark for every combination of some values, and compare the runs.

    Every combination is checked before the first runs. Each graph is built once, and the runs on it take
    turns for their repeats. If a run fails or Ctrl-C is pressed, the rest are returned with a warning.

    Args:
        graph: A graph of your own, as for `run`, or a list of files or Graphs.
        **keywords: Those of `run`. Each that is a list is an axis, except `roots`, `comm` and `grid`.

    Returns:
        A comparison, as from `compare`. Its `reports` are the runs.
    """
    comm, grid = keywords.pop("comm", None), keywords.pop("grid", None)
    with harness.factories(comm, grid, np.ravel(keywords.get("kernel", [])).tolist()) as factory_of:
        planned = Sweep(factory_of, graph, keywords)
        try:
            for group in planned.groups():
                for _ in planned.turns(group, Run.open_workload, tolerant=comm is None):
                    pass
        except KeyboardInterrupt:
            if comm is not None or not planned.measured:  # other ranks would be left waiting
                raise
            planned.was_interrupted = True
    if not planned.measured:
        raise next(iter(planned.failures.values()))
    for remark in planned.remarks():
        warnings.warn(remark, RuntimeWarning, stacklevel=2)
    return planned.comparison()
