"""The energy loop: the searches repeated back to back while meters are read.

    pulse | rest, idle | lead-in | window | lead-out

TEPS and watts both come from the window, which holds whole passes over the roots. The lead-in lasts until
power is steady. The pulse of searches before the rest shows how quickly the meter follows the load.
"""

import bisect
import itertools
import math
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

from hetbfs.energy import figures, steadiness
from hetbfs.energy.declared import DeclaredMeter
from hetbfs.energy.meter import DEFAULT_SECONDS, Meter, MeterError
from hetbfs.energy.metering import Metering
from hetbfs.energy.nvml import Sharing, find_sharing
from hetbfs.energy.sampling import Sampler, sampling
from hetbfs.runtime import progress

_SETTLING_FRACTION, _MAX_SETTLING_SECONDS = 0.1, 5.0
_MIN_PERIOD = 0.01
_PATIENCE_SECONDS = 70.0  # the longest wait for steady power
_CHECKS_PER_WINDOW = 20
_WINDOW_FACTORS = (1, 2, 4)  # a longer window averages noise away


class Peers(NamedTuple):
    """The processes that search together. The default is one alone."""

    gather: Callable[[Any], list[Any]] = lambda value: [value]  # every process's value, in rank order
    reads_meters: bool = True  # true in one process on each node
    node_gpus: Sequence[str] = ()  # for each of this node's processes, the PCI bus id of its GPU


class Work(NamedTuple):
    search: Callable[[Any], object]
    roots: Sequence[Any]
    nedge: int  # of all the roots together
    pci_bus_id: str | None  # of the GPU that searches


class Outcome(NamedTuple):
    energy: dict[str, Any] | None
    reason: str | None  # why there is none, unless none was wanted


class Schedule(NamedTuple):
    """In seconds."""

    before: steadiness.Stages
    lead_in: float  # at the least
    window: float  # at the least
    patience: float = 0.0  # how much longer the searches may go on, for steady power

    @classmethod
    def for_window(cls, seconds: float) -> "Schedule":
        """Whoever asks for less than the default window wants a short run, and is not kept waiting."""
        settling = min(max(seconds * _SETTLING_FRACTION, _MIN_PERIOD), _MAX_SETTLING_SECONDS)
        patience = _PATIENCE_SECONDS if seconds >= DEFAULT_SECONDS else 2 * seconds
        before = steadiness.Stages(settling, settling, 2 * settling)
        return cls(before, settling, seconds, patience * (seconds >= steadiness.SHORT_WINDOW))

    @property
    def least_seconds(self) -> float:
        return sum(self.before) + self.lead_in + self.window


class Mark(NamedTuple):
    """The end of a pass over the roots."""

    time: float
    searches: int


class Span(NamedTuple):
    """A window, and why its power is not steady if it is not."""

    first: Mark
    last: Mark
    doubt: str | None


class EnergyLoop:
    """The stages, which every process goes through together. A meter's failure ends them, if `strict`."""

    def __init__(
        self, work: Work, samplers: list[Sampler], peers: Peers, phase: progress.Phase, strict: bool = True
    ) -> None:
        self._work, self._samplers, self._peers, self._phase = work, samplers, peers, phase
        self._strict = strict
        self._began = self._read_at = self.load_start = time.perf_counter()
        self._searches = 0

    def _continues(self, until: float, await_readings: bool) -> bool:
        """The same answer, or the same error, in every process."""
        now = time.perf_counter()
        self._phase.done = now - self._began
        if await_readings and now >= until > self._read_at:
            self._read_at = until
            for sampler in self._samplers:
                sampler.wake()
        unread = await_readings and not all(
            sampler.has_reached(until) or sampler.failure for sampler in self._samplers
        )
        failure = next(filter(None, (sampler.failure for sampler in self._samplers)), None)
        states = self._peers.gather((now < until or unread, failure))
        if self._strict:
            _raise_first([failure for _, failure in states])
        return any(unfinished for unfinished, _ in states)

    def _sleep(self, seconds: float) -> float:
        """Returns a moment after `seconds` at which every meter has just been read."""
        until = time.perf_counter() + seconds
        self._phase.advance(0)
        time.sleep(seconds)
        while self._continues(until, await_readings=True):
            time.sleep(max(_MIN_PERIOD, min(seconds, _MAX_SETTLING_SECONDS) / 20))
        return until

    def search_for(self, seconds: float) -> None:
        """Search for `seconds`, and on until every meter has been read."""
        until, roots = time.perf_counter() + seconds, self._work.roots
        self._phase.advance(0)
        while self._continues(until, await_readings=True):
            self._work.search(roots[self._searches % len(roots)])
            self._searches += 1

    def _passes_until(self, until: float) -> Mark:
        search, roots = self._work.search, self._work.roots
        while True:
            for root in (remaining := roots[self._searches % len(roots) :]):
                search(root)
            self._searches += len(remaining)
            end = time.perf_counter()
            if not self._continues(until, await_readings=False):
                return Mark(end, self._searches)

    def idle(self, schedule: Schedule) -> tuple[float, float]:
        """Rest, then stay idle. Returns the start and end of the idle stage."""
        self._sleep(schedule.before.rest)
        return time.perf_counter(), self._sleep(schedule.before.idle)

    def busy(self, schedule: Schedule) -> Span:
        """Lead-in, window and lead-out. The window slides on, pass by pass, until its power is steady."""
        self.load_start = time.perf_counter()
        self.search_for(schedule.lead_in)
        self._searches, marks = 0, [Mark(time.perf_counter(), 0)]
        first_end, step = marks[0].time + schedule.window, schedule.window / _CHECKS_PER_WINDOW
        while any(self._peers.gather(len(marks) == 1 or marks[-1].time < first_end)):
            marks.append(self._passes_until(min(marks[-1].time + step, first_end)))
        while True:
            if self._may_end(self._best_span(marks, schedule), marks, schedule):
                self.search_for(0)  # the lead-out, which gives the window's last reading
                if self._may_end(span := self._best_span(marks, schedule), marks, schedule):
                    return self._await_fall(span, marks, schedule)
            self._phase.label = "Waiting for steady power"
            self._phase.advance(0)
            marks.append(self._passes_until(marks[-1].time + step))

    def readings(self, samplers: Sequence[Sampler], schedule: Schedule) -> steadiness.Readings:
        meters = [figures.Series.of(sampler, self.load_start) for sampler in samplers]
        return steadiness.Readings(meters, schedule.before)

    def _best_span(self, marks: list[Mark], schedule: Schedule) -> Span:
        """The shortest window up to the last mark that is steady on every node; or else the first tried."""
        times, end = [mark.time - self.load_start for mark in marks], marks[-1].time - self.load_start
        earlier = times[:-1]
        starts = [
            bisect.bisect_right(earlier, end - factor * schedule.window) - 1 for factor in _WINDOW_FACTORS
        ]
        starts = self._peers.gather([max(starts[0], 0), *(index for index in starts[1:] if index >= 0)])[0]
        doubts: list[str | None] = [None] * len(starts)
        if self._strict and self._samplers and schedule.before.idle:
            readings = self.readings(self._samplers, schedule)
            doubts = [readings.doubt(times[index], end) for index in starts]
        spans = [
            Span(marks[index], marks[-1], next(filter(None, everyones), None))
            for index, *everyones in zip(starts, *self._peers.gather(doubts), strict=True)
        ]
        return next((span for span in spans if span.doubt is None), spans[0])

    def _may_end(self, span: Span, marks: list[Mark], schedule: Schedule) -> bool:
        limit = steadiness.SLOWEST_RESPONSE if span.doubt == steadiness.NO_RISE else math.inf
        waited = span.first.time - marks[0].time
        return span.doubt is None or self._peers.gather(waited >= min(schedule.patience, limit))[0]

    def _await_fall(self, span: Span, marks: list[Mark], schedule: Schedule) -> Span:
        """A meter that refreshes seldom can miss the rest. It is not stuck if it falls after the load."""
        if schedule.patience < steadiness.SLOWEST_RESPONSE:
            return span
        until = time.perf_counter() + steadiness.SLOWEST_RESPONSE
        while span.doubt == steadiness.NO_RISE and self._continues(until, await_readings=False):
            self._sleep(1)
            span = self._best_span(marks, schedule)
        return span


def _raise_first(failures: Sequence[str | None]) -> None:
    for rank, failure in enumerate(failures):
        if failure is not None:
            raise MeterError(failure if len(failures) == 1 else f"rank {rank}: {failure}")


def sampling_for(meters: Sequence[Meter], schedule: Schedule) -> AbstractContextManager[list[Sampler]]:
    """A short window still gets ten readings."""
    return sampling(meters, max(schedule.window / 10, _MIN_PERIOD))


def _gpus_to_read(work: Work, peers: Peers) -> Counter[str]:
    """The bus id of each GPU that searches on this node, and the number of our processes on it."""
    own = [work.pci_bus_id] if work.pci_bus_id else []
    return Counter((peers.node_gpus or own) if peers.reads_meters else ())


def _open(metering: Metering, gpus: Sequence[str], peers: Peers) -> list[Meter]:
    meters, failure = [], None
    try:
        meters = metering.open(gpus) if peers.reads_meters else []
    except MeterError as error:
        failure = str(error)
    outcomes = peers.gather((peers.reads_meters, failure))
    everywhere = {each for reads, each in outcomes if reads}  # an error on every node names no rank
    _raise_first(list(everywhere) if len(everywhere) == 1 else [each for _, each in outcomes])
    return meters


def _sharing(gpus: Counter[str]) -> list[Sharing]:
    return [find_sharing(gpu, own_processes) for gpu, own_processes in gpus.items()]


def _window(span: Span, idle: tuple[float, float], load_start: float, work: Work) -> figures.Window:
    start, searches = span.first.time, span.last.searches - span.first.searches
    return figures.Window(
        seconds=span.last.time - start,
        searches=searches,
        nedge=searches // len(work.roots) * work.nedge,
        load_start=load_start - start,
        idle=(idle[0] - start, idle[1] - start),
        idle_is_known=True,
        doubt=span.doubt,
    )


def _measure(metering: Metering, work: Work, peers: Peers) -> dict[str, Any]:
    gpus, seconds = _gpus_to_read(work, peers), metering.seconds
    meters, sharing = _open(metering, list(gpus), peers), _sharing(gpus)
    declared = isinstance(metering.source, DeclaredMeter)
    schedule = Schedule(steadiness.Stages(0, 0, 0), 0, seconds) if declared else Schedule.for_window(seconds)
    with (
        progress.phase(f"Measuring energy for {seconds:g} s", schedule.least_seconds, timed=True) as phase,
        sampling_for(meters, schedule) as samplers,
    ):
        loop = EnergyLoop(work, samplers, peers, phase)
        loop.search_for(schedule.before.pulse)
        idle = loop.idle(schedule)
        span = loop.busy(schedule)
    window = _window(span, idle, loop.load_start, work)
    if samplers and not declared:
        known = loop.readings(samplers, schedule).shows_idle(-window.load_start, window.seconds)
        window = window._replace(idle_is_known=known)
    series = [figures.Series.of(sampler, span.first.time) for sampler in samplers]
    windows, nodes, sharings = zip(*peers.gather((window, series, sharing + _sharing(gpus))), strict=True)
    sharing = list(itertools.chain(*sharings))
    return figures.energy_section(windows[0], list(filter(None, nodes)), declared) | {
        "mig": any(each.mig for each in sharing),
        "other_gpu_processes": max((each.other_processes for each in sharing), default=0),
    }


def measure_energy(metering: Metering, work: Work, peers: Peers) -> Outcome:
    """Every process calls this, and gets the same outcome."""
    if metering.source == "none":
        return Outcome(None, None)
    try:
        return Outcome(_measure(metering, work, peers), None)
    except MeterError as error:
        return Outcome(None, str(error))
