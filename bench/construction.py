"""The whole of `hetbfs run`, in a child process, beside GAP's generation and build. Linux only.

python -m bench.construction SCALE... [--gap BINARY] [--against COMMIT] [--roots N] [--cold]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from bench import earlier, gap, timing
from bench.timing import figure


def child(command: list[str], folder: Path | None = None, **environment: str) -> tuple[str, float, int]:
    """Its output, seconds and peak resident bytes."""
    started = time.perf_counter()
    process = subprocess.Popen(
        command, cwd=folder, env=os.environ | environment, stdout=subprocess.PIPE, text=True
    )
    output = process.stdout.read()
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return output, time.perf_counter() - started, usage.ru_maxrss * 1024


def against(run: list[str], options: argparse.Namespace) -> dict:
    """The medians of runs that take turns with an earlier commit's."""
    with tempfile.TemporaryDirectory() as folder:
        packages = earlier.unpack(options.against, Path(folder))
        sides = {"Earlier": {"folder": packages, "PYTHONPATH": str(packages)}, "Now": {}}
        child([*run, "--scale", "16", "--roots", "1"], **sides["Earlier"])
        turns = [{name: child(run, **where) for name, where in sides.items()} for _ in range(options.rounds)]
    row = {}
    for what, seconds in (
        ("whole run", lambda done: done[1]),
        ("construction", lambda done: json.loads(done[0])["construction_time"]),
    ):
        before, now = (median(seconds(turn[name]) for turn in turns) for name in sides)
        row |= {f"Earlier {what}, s": figure(before), f"Now {what}, s": figure(now)}
        row[f"Earlier / now, {what}"] = figure(before / now)
    return row


def measure(scale: int, options: argparse.Namespace) -> dict:
    run = [
        sys.executable,
        "-m",
        "hetbfs",
        "run",
        "--device",
        "cpu",
        "--energy",
        "none",
        "--report",
        "json",
        "--scale",
    ]
    row: dict = {"Scale": scale, "Roots": options.roots}
    if options.cold:
        with tempfile.TemporaryDirectory() as cache:
            row["First run, s"] = figure(child([*run, str(scale)], NUMBA_CACHE_DIR=cache)[1])
    child([*run, "16", "--roots", "1"])
    if options.against:
        return row | against([*run, str(scale), "--roots", str(options.roots)], options)
    output, seconds, peak = child([*run, str(scale), "--roots", str(options.roots)])
    report = json.loads(output)
    row |= {
        "Whole run, s": figure(seconds),
        "Generation, s": figure(report["generation_time"]),
        "Construction, s": figure(report["construction_time"]),
        "Peak, GB": figure(peak / 1e9),
        "GTEPS": figure(report["harmonic_mean_teps"] / 1e9),
        "Validated": report["validated"],
    }
    if options.gap:
        output, _, peak = child(
            [options.gap, "-g", str(scale), "-n", "1"], OMP_NUM_THREADS=str(report["threads"])
        )
        row["GAP's generation, s"] = figure(gap.figures(output, "Generate Time")[0])
        row["GAP's build, s"] = figure(gap.figures(output, "Build Time")[0])
        row["GAP's peak, GB"] = figure(peak / 1e9)
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("scales", type=int, nargs="+", metavar="SCALE")
    parser.add_argument("--gap", help="the path of GAP's bfs")
    parser.add_argument("--against", metavar="COMMIT", help="or a folder with its two packages")
    parser.add_argument("--rounds", type=int, default=3, help="of turns with that commit")
    parser.add_argument("--roots", type=int, default=64)
    parser.add_argument("--cold", action="store_true", help="also time a run with nothing compiled")
    options = parser.parse_args()
    timing.print_machine()
    timing.print_table([measure(scale, options) for scale in options.scales])


if __name__ == "__main__":
    main()
