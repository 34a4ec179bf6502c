"""Reading meters in the background, so that one which is slow or hangs holds up nothing."""

import contextlib
import math
import numbers
import threading
import time
from collections.abc import Iterator, Sequence

from hetbfs.energy.meter import (
    TIMEOUT_SECONDS,
    WATTS,
    BuiltinMeter,
    Meter,
    MeterError,
    check_watts,
    refuse_no_reading,
)

_MAX_UNCHANGED_SECONDS = 2.5  # for which a counter may keep one value


class Sampler:
    """One meter's readings, as joules since the first."""

    def __init__(self, meter: Meter, period: float) -> None:
        self.meter, self.period = meter, period
        self.samples: list[tuple[float, float]] = []  # perf_counter's time, joules
        self.zero_processor_times: list[float] = []
        self._error: str | None = None
        self._read_started = math.inf  # when the reading now awaited began
        self._last = 0.0
        self._wake = threading.Event()

    def start(self, stop: threading.Event) -> None:
        threading.Thread(target=self._poll, args=(stop,), name="hetbfs-meter", daemon=True).start()

    def _poll(self, stop: threading.Event) -> None:
        while not stop.is_set() and self._error is None:
            began = time.perf_counter()
            self.sample()
            self._wake.wait(max(self.period - (time.perf_counter() - began), self.period / 2))
            self._wake.clear()

    def wake(self) -> None:
        """Do not wait for the end of the period."""
        self._wake.set()

    def sample(self) -> None:
        try:
            self._read_started = started = time.perf_counter()
            value = self.meter.read()
            self._read_started = math.inf
            self._record((started + time.perf_counter()) / 2, value)
        except BaseException as error:  # a user's meter may raise anything
            cause = str(error) if isinstance(error, MeterError) else f"{type(error).__name__}: {error}"[:200]
            self._error = self._error or cause

    def _record(self, now: float, value: float) -> None:
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
            raise MeterError(f"it read {value!r:.60}, not a finite number")
        value = float(value)
        if self.meter.unit == WATTS:
            refuse_no_reading(value)
            check_watts(value)
        if isinstance(self.meter, BuiltinMeter) and self.meter.processor_reads_zero:
            self.zero_processor_times.append(now)
        if not self.samples:
            self.samples.append((now, 0.0))
        elif gained := self._gained(now, value):
            # A counter that has not moved tells nothing yet, so one that dies cannot pass for low power.
            self.samples.append((now, self.samples[-1][1] + gained))
        self._last = value

    def _gained(self, now: float, value: float) -> float:
        elapsed = now - self.samples[-1][0]
        if self.meter.unit == WATTS:
            return (value + self._last) / 2 * elapsed
        if value < self._last:
            raise MeterError("its counter went backwards")
        if value == self._last and elapsed > max(_MAX_UNCHANGED_SECONDS, 2 * self.meter.period):
            raise MeterError("its counter stands still, which reads as zero watts")
        return value - self._last

    @property
    def failure(self) -> str | None:
        if self._error is None and time.perf_counter() - self._read_started > TIMEOUT_SECONDS:
            self._error = f"no answer in {TIMEOUT_SECONDS:g} s"
        return self._error and f"{self.meter.name}: {self._error}"

    def has_reached(self, moment: float) -> bool:
        return bool(self.samples) and self.samples[-1][0] >= moment


@contextlib.contextmanager
def sampling(meters: Sequence[Meter], longest_period: float = math.inf) -> Iterator[list[Sampler]]:
    stop = threading.Event()
    samplers = [Sampler(meter, min(meter.period, longest_period)) for meter in meters]
    try:
        for sampler in samplers:
            sampler.start(stop)
        yield samplers
    finally:
        stop.set()
        for sampler in samplers:
            sampler.wake()
            if isinstance(sampler.meter, BuiltinMeter):
                sampler.meter.interrupt()
