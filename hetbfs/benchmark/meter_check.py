"""A load of Graph500 searches, to see what each meter makes of it."""

from collections.abc import Callable

from hetbfs.benchmark.generator import DEFAULT_EDGEFACTOR
from hetbfs.benchmark.kernels import BFS
from hetbfs.benchmark.workloads import KroneckerWorkload
from hetbfs.core.config import RunConfig
from hetbfs.energy import survey
from hetbfs.energy.loop import Work
from hetbfs.energy.meter import Meter
from hetbfs.energy.metering import MAX_SECONDS, Metering
from hetbfs.runtime import arguments

_SCALE = 18  # large enough for every core, and it fits the smallest board
_ROOTS = 8


def check_device(
    device: str,
    gpus: survey.Gpus,
    seconds: float,
    power_command: str | None,
    announce: Callable[[str], None],
) -> list[survey.Check]:
    config, seconds = RunConfig.checked(device, None), arguments.positive("seconds", seconds, MAX_SECONDS)
    given = Metering.checked(power_command=power_command).source
    built = KroneckerWorkload(BFS, _SCALE, DEFAULT_EDGEFACTOR).build(config, _ROOTS)
    for root in built.roots:  # so that nothing compiles under the meters
        built.search(root)
    meters = survey.readable_meters(gpus) + ([given] if isinstance(given, Meter) else [])
    work = Work(built.search, built.roots, 0, None)
    return survey.check_meters(
        meters, work, seconds, lambda stage: announce(f"{built.info()['device']}: {stage}")
    )
