"""The MPI back end's speed, traffic and memory, each beside a peer, and its cost model.

    python -m bench.mpi speed|scaling|traffic|projection [--scale 22] [--grids 2x2,3x3] [--roots N] [--runs 5]

Start it without mpiexec: it launches the ranks itself.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
from statistics import fmean, median
from typing import Any

import hetbfs
from bench import mpi_model
from hetbfs.mpi.grid import Shape
from hetbfs.runtime.limits import format_bytes

_YIELDING = {"MPIR_CVAR_ENABLE_HEAVY_YIELD": "1", "OMPI_MCA_mpi_yield_when_idle": "1"}


def _peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def _on_a_rank(task: str, scale: int, roots: int, grid: Shape) -> None:
    keywords = {"roots": roots, "device": "cpu", "energy": None}
    if task == "threads":
        return print(hetbfs.run(scale=scale, threads=2, validate=False, **keywords).to_json())
    from mpi4py import MPI

    comm = MPI.COMM_WORLD
    keywords |= {"threads": 1, "comm": comm, "grid": grid}
    if task == "traffic":
        from bench.mpi_baseline import with_and_without_bitmaps

        seen = with_and_without_bitmaps(comm, scale, roots)
    elif task == "speed":
        seen = hetbfs.run(scale=scale, validate=False, **keywords).to_dict()
    else:
        hetbfs.run(
            scale=8, **{**keywords, "roots": 1}
        )  # so that the idle interpreter has every kernel loaded
        idle = _peak_bytes()
        seen = hetbfs.run(scale=scale, **keywords).to_dict()
        seen["peak"] = max(comm.allgather(_peak_bytes() - idle))
    if comm.rank == 0:
        print(json.dumps(seen))


def _launch(task: str, grid: Shape, args: argparse.Namespace, roots: int) -> dict[str, Any]:
    ranks = grid.rows * grid.columns
    launcher = [] if task == "threads" else ["mpiexec", "-n", str(ranks)]
    flags = [
        "--on-a-rank",
        "--scale",
        str(args.scale),
        "--roots",
        str(args.roots or roots),
        "--grids",
        str(grid),
    ]
    command = [*launcher, sys.executable, "-m", "bench.mpi", task, *flags]
    env = os.environ | (_YIELDING if ranks > (os.cpu_count() or 1) else {})
    return json.loads(
        subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=3600, env=env).stdout
    )


def _grids(listed: str) -> list[Shape]:
    return [Shape(*map(int, each.split("x"))) for each in listed.split(",")]


def _row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def _header(*names: str) -> None:
    _row(*names)
    print("|---" * len(names) + "|")


def traffic(args: argparse.Namespace) -> None:
    _header("Ranks", "Sent", "The paper's baseline", "Ratio", "A frugal baseline", "Ratio")
    for grid in args.grids or _grids("2x1,4x1"):
        sent = _launch("traffic", grid, args, roots=8)
        peers = (
            (format_bytes(sent[key]), f"{sent['ours'] / sent[key]:.2g}") for key in ("every arc", "frugal")
        )
        _row(grid.rows * grid.columns, format_bytes(sent["ours"]), *(cell for peer in peers for cell in peer))


def speed(args: argparse.Namespace) -> None:
    _header("Run", "1 process, 2 threads", "2 ranks, 1 thread each", "Ratio", "Construction, each")
    ratios = []
    for run in range(1, args.runs + 1):
        reports = [_launch(task, Shape(2, 1), args, roots=64) for task in ("threads", "speed")]
        rates = [report["harmonic_mean_teps"] for report in reports]
        ratios.append(rates[1] / rates[0])
        built = " and ".join(f"{report['construction_time']:.1f} s" for report in reports)
        _row(run, *(f"{rate / 1e9:.2f} GTEPS" for rate in rates), f"{ratios[-1]:.2f}", built)
    print(f"\nmedian ratio {median(ratios):.2f}\n\n{hetbfs.Report(reports[1])}")


def scaling(args: argparse.Namespace) -> None:
    _header("Ranks", "Grid", "Most received", "Model", "Peak memory", "Of the first", "Model", "Imbalance")
    first = None
    for grid in args.grids or _grids("1x1,2x2,3x2,3x3,4x4"):
        report = _launch("scaling", grid, args, roots=8)
        first, received = (
            first or report["peak"],
            fmean(each["most_bytes_received"] for each in report["searches"]),
        )
        _row(
            report["ranks"],
            grid,
            *map(format_bytes, (received, mpi_model.received(args.scale, grid), report["peak"])),
            f"{report['peak'] / first:.3f}",
            format_bytes(mpi_model.memory(args.scale, grid)),
            f"{report['engine']['imbalance']:.2f}",
        )


def projection(args: argparse.Namespace) -> None:
    names, *rows = mpi_model.projection()
    _header(*names)
    for row in rows:
        _row(*row)


def main() -> None:
    tasks = {task.__name__: task for task in (speed, scaling, traffic, projection)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("task", choices=[*tasks, "threads"], metavar="|".join(tasks))
    parser.add_argument("--scale", type=int, default=22)
    parser.add_argument("--grids", type=_grids)
    parser.add_argument("--roots", type=int)
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--on-a-rank", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.on_a_rank:
        _on_a_rank(args.task, args.scale, args.roots, args.grids[0])
    else:
        tasks[args.task](args)


if __name__ == "__main__":
    main()
