"""What reading a meter costs the search: blocks of searches with and without it, in turn.

A block holds one reading, as each of a meter's periods does, and the time lost is taken as a share of that
period. Blocks are far shorter than periods, because a shared machine's noise would hide so small a loss.
RAPL's files are plain ones here, read by the real code; this machine's own meter is added, if any.
"""

import argparse
import contextlib
import itertools
import statistics
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import hetbfs
from bench import graphs
from hetbfs.energy.command import CommandMeter
from hetbfs.energy.meter import SYSTEM, Meter, MeterError
from hetbfs.energy.metering import Metering
from hetbfs.energy.rapl import RaplMeter
from hetbfs.energy.sampling import sampling


def meter_sets(folder: Path, command: str) -> dict[str, list[Meter]]:
    for name in ("energy_uj", "max_energy_range_uj"):
        (folder / name).write_text("1000000\n")
    sets: dict[str, list[Meter]] = {
        "none (the noise)": [],
        "RAPL, 4 domains": [RaplMeter(folder, "package", "processor") for _ in range(4)],
        "power command": [CommandMeter(command, SYSTEM)],
    }
    with contextlib.suppress(MeterError):
        sets["this machine's"] = Metering().open()
    return sets


def search_seconds(engine: hetbfs.Engine, roots: list[int], meters: list[Meter], seconds: float) -> float:
    started = time.perf_counter()
    with sampling(meters) as samplers:
        for count, root in enumerate(itertools.cycle(roots), 1):  # noqa: B007
            engine.bfs(root)
            if (elapsed := time.perf_counter() - started) >= seconds:
                break
        if unread := [sampler for sampler in samplers if not sampler.samples]:
            raise RuntimeError(unread[0].failure or "the meter took longer than --block")
    return elapsed / count


def costs(
    engine: hetbfs.Engine, roots: list[int], meters: list[Meter], seconds: float, block: float
) -> Iterator[float]:
    """Without, with, with, without: a drift in the machine's speed cancels."""
    period = min((meter.period for meter in meters), default=Meter.period)
    block = min(block, 0.95 * period)
    for _ in range(max(2, round(seconds / block / 4))):
        a, b, c, d = (search_seconds(engine, roots, each, block) for each in ([], meters, meters, []))
        yield ((b + c) / (a + d) - 1) * block / period


def processor_share(meters: list[Meter], readings: int = 50) -> float:
    """The time that readings take, as a share of one core if they never wait."""
    started = time.perf_counter()
    for meter in meters * readings:
        meter.read()
    return (time.perf_counter() - started) / readings / meters[0].period if meters else 0.0


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graph", nargs="?", default="kronecker:18", help=graphs.USAGE)
    parser.add_argument("--seconds", type=float, default=25, help="for each meter (default: 25)")
    parser.add_argument(
        "--block", type=float, default=0.1, help="seconds; must outlast a reading (default: 0.1)"
    )
    parser.add_argument("--power-command", default="echo 42 | cat")
    args = parser.parse_args()
    graph = graphs.make(args.graph)
    engine, roots = hetbfs.prepare(graph, "cpu"), graphs.random_roots(graph, 8)
    for root in roots:
        engine.bfs(root)
    print(f"{graphs.label(args.graph)}, {engine.info['threads']} threads\n")
    print("| Meter | Search slower by | Standard error | Time spent reading |\n|---|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        for name, meters in meter_sets(Path(folder), args.power_command).items():
            values = list(costs(engine, roots, meters, args.seconds, args.block))
            mean, error = statistics.fmean(values), statistics.stdev(values) / len(values) ** 0.5
            print(f"| {name} | {mean:+.2%} | {error:.2%} | {processor_share(meters):.2%} |", flush=True)


if __name__ == "__main__":
    main()
