"""Which runs may be ranked together, in what order, and what a reader must be told."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from hetbfs.energy.meter import GPU, SYSTEM, UNSTATED
from hetbfs.report import text
from hetbfs.report.schema import kernel_of


@dataclass(frozen=True, eq=False)
class Run:
    name: str
    data: dict[str, Any]

    @property
    def energy(self) -> dict[str, Any]:
        return self.data["energy"] or {}

    @property
    def kernel(self) -> str:
        return kernel_of(self.data)

    @property
    def gteps(self) -> float:
        return self.data["harmonic_mean_teps"] / 1e9


class Entry(NamedTuple):
    run: Run
    value: float
    rank: int | None  # None for a run that was not validated


class Ranking(NamedTuple):
    title: str
    entries: list[Entry]  # best first

    @property
    def runs(self) -> list[Run]:
        return [entry.run for entry in self.entries]


class Group(NamedTuple):
    """The runs of one kernel on one graph."""

    title: str
    speed: Ranking
    efficiency: list[Ranking]  # one for each meter scope


def _partition(runs: Sequence[Run], key: Callable[[Run], Hashable]) -> list[list[Run]]:
    parts: dict[Hashable, list[Run]] = {}
    for run in runs:
        parts.setdefault(key(run), []).append(run)
    return list(parts.values())


def _ranking(title: str, runs: list[Run], value: Callable[[Run], float]) -> Ranking:
    valid = [value(run) for run in runs if run.data["validated"]]

    def rank(run: Run) -> int | None:
        return 1 + sum(other > value(run) for other in valid) if run.data["validated"] else None

    ordered = sorted(runs, key=lambda run: (not run.data["validated"], -value(run)))
    return Ranking(title, [Entry(run, value(run), rank(run)) for run in ordered])


def _is_reversed(run: Run) -> bool:
    return run.data["graph"]["directed"] and run.data["options"].get("reverse") is True


def _graph_key(run: Run) -> Hashable:
    return run.data["graph"]["fingerprint"], _is_reversed(run)


def _group_title(run: Run, name_kernel: bool) -> str:
    graph = text.describe_graph(run.data["graph"]) + (", reversed" if _is_reversed(run) else "")
    return f"{run.kernel.upper()} on {graph}" if name_kernel else graph


def _host_coverage(run: Run) -> tuple[str, ...]:
    """A GPU counts just in the runs that use it, so it does not set a GPU run apart from a CPU run."""
    return tuple(sorted(set(text.coverage(run.energy)) - {GPU}))


def _scope_key(run: Run) -> Hashable:
    return run.energy["declared"], run.energy["scope"], _host_coverage(run)


def _scope_title(runs: list[Run]) -> str:
    energy, host = runs[0].energy, " + ".join(_host_coverage(runs[0]))
    if host and any(GPU in text.coverage(run.energy) for run in runs):
        host += " + the GPU of a GPU run"
    scope = host if energy["scope"] == SYSTEM else f"components only: {host or GPU}"
    return f"{text.origin(energy)}; {scope}"


def _group(title: str, runs: list[Run]) -> Group:
    measured_first = sorted((run for run in runs if run.energy), key=lambda run: run.energy["declared"])
    scopes = _partition(measured_first, _scope_key)
    return Group(
        title,
        _ranking("harmonic mean over the roots", runs, lambda run: run.gteps),
        [_ranking(_scope_title(each), each, lambda run: run.energy["mteps_per_watt"]) for each in scopes],
    )


def grouped(runs: Sequence[Run]) -> list[Group]:
    groups = _partition(runs, lambda run: (run.kernel, _graph_key(run)))
    name_kernel = any(run.kernel != "bfs" for run in runs)
    titles = text.distinct([_group_title(each[0], name_kernel) for each in groups])
    return [_group(title, each) for title, each in zip(titles, groups, strict=True)]


def count_graphs(groups: Sequence[Group]) -> int:
    return len({_graph_key(group.speed.runs[0]) for group in groups})


class Note(NamedTuple):
    remark: str
    runs: list[Run]  # those that it concerns


def _roots(run: Run) -> Hashable:
    return frozenset(search["root"] for search in run.data["searches"])


def _error(run: Run) -> float:
    return (run.data["statistics"]["teps"]["harmonic_stddev"] or 0) / 1e9


def _group_notes(group: Group) -> Iterator[Note]:
    runs = group.speed.runs
    if len(group.efficiency) > 1:
        metered = [run for run in runs if run.energy]
        yield Note("different meter scopes, or declared beside measured watts, are ranked apart", metered)
    if len(_partition(runs, _roots)) > 1:
        yield Note("ranked together, but searched from different roots", runs)
    if len(_partition(runs, lambda run: run.data["versions"]["hetbfs"])) > 1:
        yield Note("ranked together, but made by different versions of hetbfs", runs)
    for ahead, behind in itertools.pairwise(run for run in runs if run.data["validated"]):
        if ahead.gteps - behind.gteps < math.hypot(_error(ahead), _error(behind)):
            yield Note("the speeds differ by less than their standard error", [ahead, behind])
    for ranking in group.efficiency:
        if len(ranking.runs) > 1 and UNSTATED in _host_coverage(ranking.runs[0]):
            yield Note("ranked together, but the meters may cover different components", ranking.runs)
        for alike in _partition(ranking.runs, lambda run: run.energy["watts"]):
            if len(alike) > 1 and alike[0].energy["declared"]:
                yield Note("the same declared watts, so MTEPS/W follows speed alone", alike)


def _remarks(run: Run) -> Iterator[str]:
    if not run.data["validated"]:
        yield "not validated, so not ranked"
    if text.tiny_roots(run.data):
        yield "a root in a tiny component lowered the harmonic mean: see the median"
    if not run.energy:
        yield "no energy was measured"
    yield from text.energy_doubts(run.data["energy"])


def notes(groups: Sequence[Group]) -> list[Note]:
    runs = [run for group in groups for run in group.speed.runs]
    found = [Note("different graphs are ranked apart", runs)] if count_graphs(groups) > 1 else []
    if len({run.kernel for run in runs}) > 1:
        found.append(Note("BFS and SSSP are ranked apart", runs))
    found += [note for group in groups for note in _group_notes(group)]
    concerned: dict[str, list[Run]] = {}
    for run in runs:
        for remark in _remarks(run):
            concerned.setdefault(remark, []).append(run)
    return found + [Note(*each) for each in concerned.items()]
