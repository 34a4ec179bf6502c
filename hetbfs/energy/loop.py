"""The energy loop: the searches repeated back to back while meters are read.

    rest, idle | lead-in | window | lead-out

TEPS and watts both come from the window, which holds whole passes over the roots. Searches also run on
either side of it, so that a meter which lags, or answers seldom, still shows the load at both its ends.
"""

import itertools
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from hetbfs.energy import figures
from hetbfs.energy.declared import DeclaredMeter
from hetbfs.energy.meter import Meter, MeterError
from hetbfs.energy.metering import Metering
from hetbfs.energy.sampling import Sampler, sampling
from hetbfs.runtime import progress

_SETTLING_SHARE, _LONGEST_SETTLING = 0.1, 5.0
_SHORTEST_PERIOD = 0.01


class Peers(NamedTuple):
    """The processes that search together. The default is one alone."""

    gather: Callable[[Any], list[Any]] = lambda value: [value]  # every process's value, in rank order
    reads_meters: bool = True  # true in one process on each node
    node_cards: Sequence[str] = ()  # the PCI bus ids of the cards on which this node's processes search


class Work(NamedTuple):
    search: Callable[[Any], object]
    roots: Sequence[Any]
    nedge: int  # of all the roots together
    pci_bus_id: str | None  # of the card that searches


class Outcome(NamedTuple):
    energy: dict[str, Any] | None
    reason: str | None  # why there is none, unless none was wanted


class _Loop:
    def __init__(self, work: Work, samplers: list[Sampler], peers: Peers, phase: progress.Phase) -> None:
        self._work, self._samplers, self._peers, self._phase = work, samplers, peers, phase
        self._began = time.perf_counter()

    def _goes_on(self, until: float, await_readings: bool) -> bool:
        """The same answer, or the same error, in every process."""
        now = time.perf_counter()
        self._phase.done = now - self._began
        unread = await_readings and not all(sampler.has_reached(until) for sampler in self._samplers)
        failure = next(filter(None, (sampler.failure for sampler in self._samplers)), None)
        states = self._peers.gather((now < until or unread, failure))
        _raise_first([failure for _, failure in states])
        return any(unfinished for unfinished, _ in states)

    def rest(self, seconds: float) -> float:
        """Do nothing. Returns a moment after `seconds` at which every meter has just been read."""
        until = time.perf_counter() + seconds
        self._phase.advance(0)
        time.sleep(seconds)
        while self._goes_on(until, await_readings=True):
            time.sleep(max(_SHORTEST_PERIOD, seconds / 20))
        return until

    def keep_busy(self, seconds: float) -> None:
        until, roots = time.perf_counter() + seconds, itertools.cycle(self._work.roots)
        self._phase.advance(0)
        while self._goes_on(until, await_readings=True):
            self._work.search(next(roots))

    def window(self, seconds: float) -> tuple[float, float, int]:
        """Its start, its end, and the passes made."""
        search, roots = self._work.search, self._work.roots
        start = time.perf_counter()
        for passes in itertools.count(1):  # noqa: B007
            for root in roots:
                search(root)
            end = time.perf_counter()
            if not self._goes_on(start + seconds, await_readings=False):
                break
        return start, end, passes


def _raise_first(failures: Sequence[str | None]) -> None:
    for rank, failure in enumerate(failures):
        if failure is not None:
            raise MeterError(failure if len(failures) == 1 else f"rank {rank}: {failure}")


def _open(metering: Metering, work: Work, peers: Peers) -> list[Meter]:
    meters, failure = [], None
    try:
        meters = metering.open(work.pci_bus_id, *peers.node_cards) if peers.reads_meters else []
    except MeterError as error:
        failure = str(error)
    outcomes = peers.gather((peers.reads_meters, failure))
    everywhere = {each for reads, each in outcomes if reads}  # what is true of every node blames no rank
    _raise_first(list(everywhere) if len(everywhere) == 1 else [each for _, each in outcomes])
    return meters


def _measure(metering: Metering, work: Work, peers: Peers) -> dict[str, Any]:
    meters, seconds = _open(metering, work, peers), metering.seconds
    declared = isinstance(metering.source, DeclaredMeter)
    settling = 0.0 if declared else min(seconds * _SETTLING_SHARE, _LONGEST_SETTLING)
    with (
        progress.phase(f"Measuring energy for {seconds:g} s", seconds + 4 * settling, timed=True) as phase,
        sampling(meters, max(seconds / 10, _SHORTEST_PERIOD)) as samplers,
    ):
        loop = _Loop(work, samplers, peers, phase)
        loop.rest(settling)
        idle = time.perf_counter(), loop.rest(2 * settling)
        loop.keep_busy(settling)
        start, end, passes = loop.window(seconds)
        loop.keep_busy(0)
    window = figures.Window(end - start, (idle[0] - start, idle[1] - start), passes * len(work.roots))
    shares = peers.gather((window, [figures.Series.of(sampler, start) for sampler in samplers]))
    nodes = [series for _, series in shares if series]
    return figures.energy_section(shares[0][0], nodes, passes * work.nedge, declared)


def measure_energy(metering: Metering, work: Work, peers: Peers) -> Outcome:
    """Every process calls this, and gets the same outcome."""
    if metering.source == "none":
        return Outcome(None, None)
    try:
        return Outcome(_measure(metering, work, peers), None)
    except MeterError as error:
        return Outcome(None, str(error))
