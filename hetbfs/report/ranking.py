"""Which runs may be ranked together, in what order, and what a reader must be told."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from hetbfs.energy.meter import GPU, SYSTEM, UNSTATED
from hetbfs.report import text
from hetbfs.report.schema import interval_of, kernel_of

_MOST_ALIKE = 2  # more notes than this with one remark become one
_MOST_NAMES = 5  # in one note; the CSV has each run's own notes


@dataclass(frozen=True, eq=False)
class Run:
    name: str
    data: dict[str, Any]
    title: str  # the name, with what sets the run apart from the others
    label: str  # the same among the runs on its graph

    @property
    def energy(self) -> dict[str, Any]:
        return self.data["energy"] or {}

    @property
    def kernel(self) -> str:
        return kernel_of(self.data)

    @property
    def gteps(self) -> float:
        return self.data["harmonic_mean_teps"] / 1e9


class Measure(NamedTuple):
    """What runs are ranked by."""

    key: str  # of a report's `intervals`
    unit: str
    best: str
    of: Callable[[Run], float]


SPEED = Measure("gteps", "GTEPS", "Fastest", lambda run: run.gteps)
EFFICIENCY = Measure("mteps_per_watt", "MTEPS/W", "Most efficient", lambda run: run.energy["mteps_per_watt"])


class Entry(NamedTuple):
    run: Run
    value: float
    interval: tuple[float, float] | None
    rank: int | None = None  # None for a run that was not validated

    @classmethod
    def of(cls, run: Run, measure: Measure) -> "Entry":
        return cls(run, measure.of(run), interval_of(run.data, measure.key))

    @property
    def bounds(self) -> tuple[float, float]:
        low, high = self.interval or (self.value, self.value)
        return min(low, self.value), max(high, self.value)

    def beats(self, other: "Entry") -> bool:
        return self.bounds[0] > other.bounds[1]


class Ranking(NamedTuple):
    title: str
    measure: Measure
    entries: list[Entry]  # best first

    @property
    def ranked(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.rank]

    @property
    def runs(self) -> list[Run]:
        return [entry.run for entry in self.entries]


class Group(NamedTuple):
    """The runs of one kernel on one graph."""

    title: str
    speed: Ranking
    efficiency: list[Ranking]  # one for each meter scope


def partition(runs: Sequence[Run], key: Callable[[Run], Hashable]) -> list[list[Run]]:
    parts: dict[Hashable, list[Run]] = {}
    for run in runs:
        parts.setdefault(key(run), []).append(run)
    return list(parts.values())


def _ranking(title: str, runs: list[Run], measure: Measure) -> Ranking:
    """Runs whose intervals overlap are tied: only those that are wholly ahead of a run lower its rank."""
    entries = sorted((Entry.of(run, measure) for run in runs), key=lambda entry: -entry.value)
    valid = [entry for entry in entries if entry.run.data["validated"]]
    ranked = [entry._replace(rank=1 + sum(other.beats(entry) for other in valid)) for entry in valid]
    return Ranking(title, measure, ranked + [entry for entry in entries if not entry.run.data["validated"]])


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


def scope_key(run: Run) -> Hashable:
    return run.energy["declared"], run.energy["scope"], _host_coverage(run)


def scope_title(runs: list[Run]) -> str:
    energy, host = runs[0].energy, " + ".join(_host_coverage(runs[0]))
    if host and any(GPU in text.coverage(run.energy) for run in runs):
        host += " + the GPU of a GPU run"
    scope = host if energy["scope"] == SYSTEM else f"components only: {host or GPU}"
    return f"{text.origin(energy)}; {scope}"


def _group(title: str, runs: list[Run]) -> Group:
    measured_first = sorted((run for run in runs if run.energy), key=lambda run: run.energy["declared"])
    scopes = partition(measured_first, scope_key)
    return Group(
        title,
        _ranking("harmonic mean over the roots", runs, SPEED),
        [_ranking(scope_title(each), each, EFFICIENCY) for each in scopes],
    )


def grouped(runs: Sequence[Run]) -> list[Group]:
    groups = partition(runs, lambda run: (run.kernel, _graph_key(run)))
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


def _tied(ranking: Ranking) -> list[Run]:
    pairs = itertools.combinations(ranking.ranked, 2)
    overlapping = [(a.run, b.run) for a, b in pairs if (a.interval or b.interval) and not a.beats(b)]
    return [run for run in ranking.runs if any(run in pair for pair in overlapping)]


def _group_notes(group: Group) -> Iterator[Note]:
    runs = group.speed.runs
    if len(group.efficiency) > 1:
        metered = [run for run in runs if run.energy]
        yield Note("different meter scopes, or declared beside measured watts, are ranked apart", metered)
    if len(partition(runs, _roots)) > 1:
        yield Note("ranked together, but searched from different roots", runs)
    if len(partition(runs, lambda run: run.data["versions"]["hetbfs"])) > 1:
        yield Note("ranked together, but made by different versions of hetbfs", runs)
    for ahead, behind in itertools.pairwise(run for run in runs if run.data["validated"]):
        repeated = "intervals" in ahead.data and "intervals" in behind.data
        if not repeated and ahead.gteps - behind.gteps < math.hypot(_error(ahead), _error(behind)):
            yield Note("the speeds differ by less than their standard error", [ahead, behind])
    for ranking in (group.speed, *group.efficiency):
        if tied := _tied(ranking):
            yield Note(f"tied with another run in {ranking.measure.unit}: their 95% intervals overlap", tied)
    for ranking in group.efficiency:
        if len(ranking.runs) > 1 and UNSTATED in _host_coverage(ranking.runs[0]):
            yield Note("ranked together, but the meters may cover different components", ranking.runs)
        for alike in partition(ranking.runs, lambda run: run.energy["watts"]):
            if len(alike) > 1 and alike[0].energy["declared"]:
                yield Note("the same declared watts, so MTEPS/W follows speed alone", alike)


def _remarks(run: Run) -> Iterator[str]:
    if not run.data["validated"]:
        yield "not validated, so not ranked"
    if text.tiny_roots(run.data):
        yield "a root in a tiny component lowered the harmonic mean: see the median"
    if not run.energy:
        yield "no energy was measured"
    yield from text.doubts(run.data)


def notes(groups: Sequence[Group]) -> list[Note]:
    runs = [run for group in groups for run in group.speed.runs]
    found = [Note("different graphs are ranked apart", runs)] if count_graphs(groups) > 1 else []
    if len({run.kernel for run in runs}) > 1:
        found.append(Note("BFS and SSSP are ranked apart", runs))
    by_remark: dict[str, list[Note]] = {}
    for note in (note for group in groups for note in _group_notes(group)):
        by_remark.setdefault(note.remark, []).append(note)
    for remark, alike in by_remark.items():
        everyone = list(dict.fromkeys(run for note in alike for run in note.runs))
        found += alike if len(alike) <= _MOST_ALIKE else [Note(remark, everyone)]
    concerned: dict[str, list[Run]] = {}
    for run in runs:
        for remark in _remarks(run):
            concerned.setdefault(remark, []).append(run)
    return found + [Note(*each) for each in concerned.items()]


def _quoted(entry: Entry) -> str:
    return f'"{entry.run.label}"'


def _lead(best: Entry, other: Entry) -> str:
    ratio = best.value / other.value
    amount = f"{text.figure(ratio)} times" if ratio >= 2 else f"{(ratio - 1) * 100:.1f}% above"
    return f"{amount} that of {_quoted(other)}"


def finding(ranking: Ranking) -> str | None:
    """Which run is best, and by how much. None unless two were ranked."""
    if len(ranking.ranked) < 2:
        return None
    (best, *others), measure = ranking.ranked, ranking.measure
    interval = f" (95% interval {text.span(best.interval)})" if best.interval else ""
    sentences = [f"{measure.best}: {_quoted(best)}, at {text.figure(best.value)} {measure.unit}{interval}."]
    tied, beaten = ([each for each in others if best.beats(each) is wanted] for wanted in (False, True))
    if tied:
        sentences.append(f"It is tied with {abridged([_quoted(each) for each in tied])}.")
    if beaten:
        last = [f"{_lead(best, beaten[-1])}, the last"] * (len(beaten) > 1)
        sentences.append(f"Its figure is {', and '.join([_lead(best, beaten[0]), *last])}.")
    if measure is EFFICIENCY and any(text.unsteady(run.energy) for run in ranking.runs):
        sentences.append("Some of these power figures are doubtful: see the notes.")
    if not all(entry.interval for entry in ranking.ranked):
        sentences.append("Without repeats there is no error bar, and a small lead may be chance.")
    return " ".join(sentences)


def abridged(names: Sequence[str]) -> str:
    shown = names if len(names) <= _MOST_NAMES else names[: _MOST_NAMES - 1]
    return "; ".join([*shown, *[f"and {len(names) - len(shown)} more"] * (len(shown) < len(names))])
