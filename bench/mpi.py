"""The MPI back end's traffic, speed and memory, each beside a peer, and its cost model.

    python -m bench.mpi traffic|speed|memory|model [--scale 22] [--ranks 2,3,4] [--roots N]

Start it without mpiexec: it launches the ranks itself.
"""

import argparse
import json
import resource
import subprocess
import sys
from statistics import fmean
from typing import Any

import hetbfs
from bench import mpi_model
from hetbfs.runtime.limits import format_bytes


def _peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def _on_a_rank(task: str, scale: int, roots: int) -> None:
    if task == "threads":
        return print(
            hetbfs.run(
                scale=scale, roots=roots, device="cpu", threads=2, validate=False, energy=None
            ).to_json()
        )
    from mpi4py import MPI

    comm, seen = MPI.COMM_WORLD, dict[str, Any]()
    keywords = {"roots": roots, "threads": 1, "energy": None, "comm": comm}
    if task == "traffic":
        from bench.mpi_baseline import with_and_without_bitmaps

        seen = with_and_without_bitmaps(comm, scale, roots)
    elif task == "speed":
        seen = hetbfs.run(scale=scale, validate=False, **keywords).to_dict()
    else:
        hetbfs.run(scale=8, **keywords)  # so that the idle interpreter has MPI and every kernel loaded
        idle = _peak_bytes()
        hetbfs.run(scale=scale, **keywords)
        seen = {"idle": idle, "peak": max(comm.allgather(_peak_bytes() - idle))}
    if comm.rank == 0:
        print(json.dumps(seen))


def _launch(task: str, ranks: int | None, args: argparse.Namespace, roots: int) -> dict[str, Any]:
    launcher = [] if ranks is None else ["mpiexec", "-n", str(ranks)]
    flags = ["--on-a-rank", "--scale", str(args.scale), "--roots", str(args.roots or roots)]
    command = [*launcher, sys.executable, "-m", "bench.mpi", task, *flags]
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True, timeout=3600).stdout)


def _row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def _header(*names: str) -> None:
    _row(*names)
    print("|---" * len(names) + "|")


def traffic(args: argparse.Namespace) -> None:
    _header("Ranks", "Sent", "The paper's baseline", "Ratio", "A frugal baseline", "Ratio")
    for ranks in args.ranks or (2, 4):
        sent = _launch("traffic", ranks, args, roots=64)
        peers = (
            (format_bytes(sent[key]), f"{sent['ours'] / sent[key]:.2g}") for key in ("every arc", "frugal")
        )
        _row(ranks, format_bytes(sent["ours"]), *(cell for peer in peers for cell in peer))


def speed(args: argparse.Namespace) -> None:
    threads, ranks = _launch("threads", None, args, roots=64), _launch("speed", 2, args, roots=64)
    _header("Run", "GTEPS", "Ratio", "Construction")
    for label, report in (("1 process, 2 threads", threads), ("2 ranks, 1 thread each", ranks)):
        teps = report["harmonic_mean_teps"]
        ratio = teps / threads["harmonic_mean_teps"]
        _row(label, f"{teps / 1e9:.2f}", f"{ratio:.2f}", f"{report['construction_time']:.1f} s")
    print(f"\n{hetbfs.Report(ranks)}")


def memory(args: argparse.Namespace) -> None:
    _header("Ranks", "Idle interpreter", "Largest peak above that", "Ratio", "Model")
    first = None
    for ranks in args.ranks or (1, 4):
        seen = _launch("memory", ranks, args, roots=2)
        first = first or seen["peak"]
        model = format_bytes(mpi_model.memory(args.scale, ranks))
        _row(
            ranks,
            format_bytes(seen["idle"]),
            format_bytes(seen["peak"]),
            f"{seen['peak'] / first:.2f}",
            model,
        )


def model(args: argparse.Namespace) -> None:
    _header("Ranks", "Sent", "Model", "Model / sent", "Largest rank's arcs / mean")
    for ranks in args.ranks or (2, 3, 4, 6, 8):
        report = _launch("speed", ranks, args, roots=64)
        sent, engine = fmean(search["bytes_sent"] for search in report["searches"]), report["engine"]
        modelled = mpi_model.bytes_sent(engine["core"], ranks)
        _row(
            ranks,
            *map(format_bytes, (sent, modelled)),
            f"{modelled / sent:.2f}",
            f"{engine['imbalance']:.3f}",
        )
    print()
    names, *rows = mpi_model.table()
    _header(*names)
    for row in rows:
        _row(*row)


def main() -> None:
    tasks = {task.__name__: task for task in (traffic, speed, memory, model)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("task", choices=[*tasks, "threads"], metavar="|".join(tasks))
    parser.add_argument("--scale", type=int, default=22)
    parser.add_argument("--ranks", type=lambda listed: list(map(int, listed.split(","))))
    parser.add_argument("--roots", type=int)
    parser.add_argument("--on-a-rank", action="store_true", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.on_a_rank:
        _on_a_rank(args.task, args.scale, args.roots)
    else:
        tasks[args.task](args)


if __name__ == "__main__":
    main()
