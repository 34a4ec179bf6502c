"""hetbfs devices"""

import argparse
from typing import TYPE_CHECKING

from hetbfs.cli import common
from hetbfs.errors import DeviceUnavailableError
from hetbfs.runtime.text import printable

if TYPE_CHECKING:
    from hetbfs.energy.survey import Check

_CHECK_SECONDS = 4.0


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--check", action="store_true", help="show each meter's watts at rest and under a load of searches"
    )
    group = parser.add_argument_group("with --check")
    group.add_argument("--device", metavar="D", help="what to load: auto (default), cpu, gpu or gpu:N")
    group.add_argument(
        "--seconds", type=float, metavar="S", help=f"of rest, and of load (default: {_CHECK_SECONDS:g})"
    )
    group.add_argument(
        "--power-command", metavar="CMD", help="a shell command that prints watts, to check too"
    )


def _lines(check: "Check") -> list[str]:
    from hetbfs.report.text import figure

    title = f"{check.meter.name} ({check.meter.covers})"
    if check.watts is None:
        lines = [f"{title}: failed: {str(check.failure).removeprefix(f'{check.meter.name}: ')}"]
    else:
        idle, busy = check.watts
        doubt = "; no higher under load" * (busy <= idle * (1 + 1e-6))
        doubt = "; still changing, so raise --seconds" if check.still_changing else doubt
        lines = [f"{title}: idle {figure(idle)} W, busy {figure(busy)} W{doubt}"]
    return lines + [f"    {name}: idle {idle}, busy {busy}" for name, (idle, busy) in check.raw.items()]


def _check(args: argparse.Namespace, gpus: dict[str, str]) -> list[str]:
    from hetbfs.benchmark.meter_check import check_device

    seconds = _CHECK_SECONDS if args.seconds is None else args.seconds
    checks = check_device(args.device or "auto", gpus, seconds, args.power_command, common.note)
    lines = [line for check in checks for line in _lines(check)]
    return lines or ["no meter is readable: give a wall meter's busy reading to `hetbfs run --watts W`"]


def execute(args: argparse.Namespace) -> None:
    from hetbfs.core.config import require_working
    from hetbfs.devices.cuda.device import find_gpus
    from hetbfs.devices.selection import describe_devices
    from hetbfs.energy.survey import describe_meters

    if not args.check and (args.device, args.seconds, args.power_command) != (None, None, None):
        raise ValueError("--device, --seconds and --power-command go with --check")
    try:
        gpus = {gpu.device: gpu.pci_bus_id for gpu in find_gpus()}
    except DeviceUnavailableError:
        gpus = {}
    lines = [*describe_devices(require_working), *describe_meters(gpus)]
    if args.check:
        lines += ["", *_check(args, gpus)]
    common.show("\n".join(map(printable, lines)))
