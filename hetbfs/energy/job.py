"""`hetbfs.measure`: the meters of a run, around any code."""

import contextlib
import copy
import time
from collections.abc import Iterator, Sequence
from typing import Any

from hetbfs.energy import figures, nvml
from hetbfs.energy.meter import BuiltinMeter, Meter, MeterError
from hetbfs.energy.metering import Metering
from hetbfs.energy.sampling import Sampler, sampling
from hetbfs.energy.steadiness import SHORT_WINDOW, SLOWEST_RESPONSE

_FORMAT_VERSION = 1
_REST_SECONDS = 0.25  # before the job, to see the power that it adds
_POLL_SECONDS = 0.005
_QUICK_SECONDS = 2.0  # a meter that takes longer to fall after the job lags
_CLEAR_RISE, _ANY_RISE = 1.1, 1.03


class Usage:
    """What `hetbfs.measure` found. It is filled in when the `with` block ends.

    Attributes:
        seconds: How long the block took.
        joules: The energy used, idle power included. None if no meter gave a figure.
        watts: The mean power. None if no meter gave a figure.
        notes: Why there is no figure, or why it is doubtful, as for a job that is too short for the meter.
    """

    def __init__(self) -> None:
        self.seconds = 0.0
        self.joules: float | None = None
        self.watts: float | None = None
        self.notes: list[str] = []
        self._power: dict[str, Any] = dict.fromkeys(("meter", "scope", "parts", "readings", "trace"))

    def to_dict(self) -> dict[str, Any]:
        """The attributes, and the `meter`, `scope`, `parts`, `readings` and `trace` that a report has."""
        own = {name: getattr(self, name) for name in ("seconds", "joules", "watts", "notes")}
        return copy.deepcopy({"measurement_version": _FORMAT_VERSION, **self._power, **own})

    def __repr__(self) -> str:
        energy = "no energy figure" if self.joules is None else f"{self.joules:.4g} J, {self.watts:.4g} W"
        return f"<Usage: {'; '.join([f'{self.seconds:.4g} s, {energy}', *self.notes])}>"


def _open(metering: Metering) -> list[Meter]:
    """Any of the GPUs may be the job's, so all are read unless a meter of the host is named."""
    gpus = nvml.metered_gpus() if metering.source == "nvml" else []
    if metering.source == "auto":
        with contextlib.suppress(MeterError):
            gpus = nvml.metered_gpus()
    if metering.source == "none":
        raise MeterError("switched off")
    return metering.open(gpus)


def _read_now(samplers: Sequence[Sampler]) -> float:
    """Returns a moment, just past, at which every meter has been read."""
    moment = time.perf_counter()
    for sampler in samplers:
        sampler.wake()
    while True:
        if failure := next(filter(None, (sampler.failure for sampler in samplers)), None):
            raise MeterError(failure)
        if all(sampler.has_reached(moment) for sampler in samplers):
            return moment
        time.sleep(_POLL_SECONDS)


def _mean_watts(samplers: Sequence[Sampler], start: float, end: float) -> float:
    return figures.total_watts([figures.Series.of(sampler, 0) for sampler in samplers], [start, end]).item()


def _watts_at_rest(samplers: Sequence[Sampler]) -> float:
    _read_now(samplers)
    start = time.perf_counter()
    time.sleep(_REST_SECONDS)
    end = _read_now(samplers)
    return _mean_watts(samplers, start, end)


def _shortest_job(meter: Meter) -> float:
    known = meter.shortest_job if isinstance(meter, BuiltinMeter) else None
    return known or min(10 * meter.period, max(SHORT_WINDOW, 3 * meter.period))


def _await_fall(samplers: Sequence[Sampler], below: float, end: float) -> float | None:
    """The moment after the job's `end` at which the readings have fallen, if they do."""
    while time.perf_counter() < end + SLOWEST_RESPONSE + _QUICK_SECONDS:
        if _watts_at_rest(samplers) <= below:
            return min(sampler.samples[-1][0] for sampler in samplers)
    return None


def _allow_for_lag(
    samplers: Sequence[Sampler], before: float, start: float, end: float
) -> tuple[float, str | None]:
    """The joules that a lagging meter shows only after the job, and a note."""
    last = _mean_watts(samplers, max(start, end - 1), end)
    if last < _CLEAR_RISE * before:
        rose = _mean_watts(samplers, start, end) >= _ANY_RISE * before
        flat = "power was no higher than before the job: it may be shorter than a slow meter can resolve"
        return 0, None if rose else flat
    fallen = _await_fall(samplers, before + (last - before) / 20, end)
    if fallen is None:
        return 0, "power stayed high after the job: the meter may be slow, or something else is running"
    if fallen - end <= _QUICK_SECONDS:
        return 0, None
    late = (_mean_watts(samplers, end, fallen) - before) * (fallen - end)
    return (
        late,
        f"the meter lags: {late:.3g} J that it showed in the {fallen - end:.0f} s after the job are added",
    )


def _conclude(used: Usage, samplers: Sequence[Sampler], before: float, start: float) -> None:
    _read_now(samplers)
    meters, late, note = [sampler.meter for sampler in samplers], 0.0, None
    if used.seconds < (shortest := max(map(_shortest_job, meters))):
        note = f"the job was shorter than the meter can resolve: repeat it for {shortest:g} s or more"
    elif not all(isinstance(meter, BuiltinMeter) and meter.shortest_job for meter in meters):
        late, note = _allow_for_lag(samplers, before, start, start + used.seconds)
    series = [figures.Series.of(sampler, start) for sampler in samplers]
    power = figures.power_section([series], used.seconds)
    power["trace"] = figures.trace(series, 0, min(each.times[-1] for each in series))
    used.joules = power["joules"] + late
    used.watts, used._power = used.joules / used.seconds, power  # noqa: SLF001
    used.notes += filter(None, [note])


@contextlib.contextmanager
def _noting_failure(used: Usage) -> Iterator[None]:
    try:
        yield
    except MeterError as error:
        used.notes.append(f"energy was not measured: {error}")


@contextlib.contextmanager
def _metered(metering: Metering) -> Iterator[Usage]:
    used = Usage()
    with contextlib.ExitStack() as stack:
        with _noting_failure(used):
            samplers = stack.enter_context(sampling(_open(metering)))
            before = _watts_at_rest(samplers)
        is_readable, start = not used.notes, time.perf_counter()
        try:
            yield used
        finally:
            used.seconds = max(time.perf_counter() - start, 1e-9)
        if is_readable:
            with _noting_failure(used):
                _conclude(used, samplers, before, start)


def measure(
    energy: str | Meter | None = "auto", power_command: str | None = None, *, power_scope: str | None = None
) -> contextlib.AbstractContextManager[Usage]:
    """Measure the energy of a `with` block, with the meters that `run` uses.

    A meter that is missing or fails costs only the energy figure: the block runs, and the notes say why.

    Args:
        energy: A meter's name or a `Meter`, as for `run`. "auto" and "nvml" read every NVIDIA GPU too.
        power_command: A shell command that prints watts.
        power_scope: "components", if `power_command` covers less than the whole system.

    Returns:
        A context manager. Its value has `joules`, `watts`, `seconds` and `notes` once the block has ended.
    """
    return _metered(Metering.checked(energy, power_command=power_command, power_scope=power_scope))
