"""The energy loop: the searches repeated back to back while meters are read.

    rest, idle | lead-in | window | lead-out

TEPS and watts both come from the window, which holds whole passes over the roots. Searches also run on
either side of it, so that a meter which lags, or answers seldom, still shows the load at both its ends.
"""

import itertools
import time
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

from hetbfs.energy import figures
from hetbfs.energy.declared import DeclaredMeter
from hetbfs.energy.meter import BuiltinMeter, Meter, MeterError
from hetbfs.energy.metering import Metering
from hetbfs.energy.nvml import Sharing, find_sharing
from hetbfs.energy.sampling import Sampler, sampling
from hetbfs.runtime import progress

_SETTLING_FRACTION, _MAX_SETTLING_SECONDS = 0.1, 5.0
_MIN_PERIOD = 0.01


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
    """The seconds of each stage."""

    rest: float
    idle: float
    lead_in: float
    window: float

    def allowing_for(self, meters: Sequence[Meter]) -> "Schedule":
        lags = [meter.lag_seconds for meter in meters if isinstance(meter, BuiltinMeter)]
        return Schedule(self.rest, self.idle, max([self.lead_in, *lags]), self.window)


class EnergyLoop:
    """The stages, which every process goes through together. A meter's failure ends them, if `strict`."""

    def __init__(
        self, work: Work, samplers: list[Sampler], peers: Peers, phase: progress.Phase, strict: bool = True
    ) -> None:
        self._work, self._samplers, self._peers, self._phase = work, samplers, peers, phase
        self._strict = strict
        self._began = time.perf_counter()

    def _continues(self, until: float, await_readings: bool) -> bool:
        """The same answer, or the same error, in every process."""
        now = time.perf_counter()
        self._phase.done = now - self._began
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

    def _search_for(self, seconds: float) -> None:
        until, roots = time.perf_counter() + seconds, itertools.cycle(self._work.roots)
        self._phase.advance(0)
        while self._continues(until, await_readings=True):
            self._work.search(next(roots))

    def idle(self, schedule: Schedule) -> tuple[float, float]:
        """Rest, then stay idle. Returns the start and end of the idle stage."""
        self._sleep(schedule.rest)
        return time.perf_counter(), self._sleep(schedule.idle)

    def busy(self, schedule: Schedule) -> tuple[float, float, int]:
        """Lead-in, window and lead-out. Returns the window's start and end, and the passes made in it."""
        search, roots = self._work.search, self._work.roots
        self._search_for(schedule.lead_in)
        start = time.perf_counter()
        for passes in itertools.count(1):  # noqa: B007
            for root in roots:
                search(root)
            end = time.perf_counter()
            if not self._continues(start + schedule.window, await_readings=False):
                break
        self._search_for(0)
        return start, end, passes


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


def _measure(metering: Metering, work: Work, peers: Peers) -> dict[str, Any]:
    gpus, seconds = _gpus_to_read(work, peers), metering.seconds
    meters, sharing = _open(metering, list(gpus), peers), _sharing(gpus)
    declared = isinstance(metering.source, DeclaredMeter)
    settling = 0.0 if declared else min(seconds * _SETTLING_FRACTION, _MAX_SETTLING_SECONDS)
    schedule = Schedule(settling, 2 * settling, settling, seconds).allowing_for(meters)
    with (
        progress.phase(f"Measuring energy for {seconds:g} s", sum(schedule), timed=True) as phase,
        sampling_for(meters, schedule) as samplers,
    ):
        loop = EnergyLoop(work, samplers, peers, phase)
        idle = loop.idle(schedule)
        start, end, passes = loop.busy(schedule)
    window = figures.Window(
        end - start, (idle[0] - start, idle[1] - start), passes * len(work.roots), passes * work.nedge
    )
    series = [figures.Series.of(sampler, start) for sampler in samplers]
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
