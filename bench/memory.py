"""Graphs larger than memory: peak memory, disk and speed, each case in a child process. Linux only.

python -m bench.memory kronecker SCALE [--memory SIZE] [--cases memory disk cold] [--roots N]
python -m bench.memory parquet EDGES --memory SIZE

The cases are: all in memory; with the budget; and with the budget and the rows dropped from the page cache
before each search. Memory and disk are sampled from outside the child.
"""

import argparse
import contextlib
import gc
import json
import mmap
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from unittest import mock

import numpy as np

import hetbfs
from bench import timing
from bench.timing import figure
from hetbfs.benchmark import footprint, generator, harness
from hetbfs.benchmark.workloads import WorkloadFactory
from hetbfs.runtime import scratch
from hetbfs.runtime.threads import ThreadPool

_PART_EDGES = 10_000_000
_SAMPLE_SECONDS = 0.05


def _usage(process: Path, folder: Path) -> tuple[int, int]:
    """A process's own memory, and the disk of its files in the folder."""
    status = dict(line.split(":", 1) for line in (process / "status").read_text().splitlines())
    files = [each.stat() for each in (process / "fd").iterdir() if each.readlink().parent == folder]
    own = sum(1024 * int(status[key].split()[0]) for key in ("RssAnon", "RssShmem"))
    return own, 512 * sum({each.st_ino: each.st_blocks for each in files}.values())


def _watched(job: str, folder: Path, **keywords: object) -> tuple[list[dict], dict[str, str]]:
    """The lines of JSON that a job prints, and its peaks."""
    command, peaks = [sys.executable, "-m", "bench.memory", "--job", job, json.dumps(keywords)], (0, 0)
    with tempfile.TemporaryFile("w+") as output, subprocess.Popen(command, stdout=output) as child:
        while child.poll() is None:
            with contextlib.suppress(OSError, KeyError):  # a file closed, or the child ended
                peaks = tuple(map(max, peaks, _usage(Path(f"/proc/{child.pid}"), folder)))
            time.sleep(_SAMPLE_SECONDS)
        if child.returncode:
            raise subprocess.CalledProcessError(child.returncode, command)
        output.seek(0)
        return list(map(json.loads, output)), {
            "Peak, GB": figure(peaks[0] / 1e9),
            "Disk, GB": figure(peaks[1] / 1e9),
        }


def _from_a_cold_cache(timed_search):
    files = [each for each in gc.get_objects() if type(each) is scratch._ScratchFile]

    def search(*arguments):
        for each in files:
            each.madvise(mmap.MADV_DONTNEED)
            os.fsync(each.file.fileno())
            os.posix_fadvise(each.file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        return timed_search(*arguments)

    return search


def _kronecker_job(cases: list[str], **keywords: object) -> None:
    run = harness.Run(WorkloadFactory, None, {"device": "cpu", "energy": None, **keywords})
    run.prepare(run.open_workload())
    for case in cases:
        search = _from_a_cold_cache(harness.timed_search) if case == "cold" else harness.timed_search
        run.repeats.clear()
        run._usage.read_bytes = 0
        with mock.patch.object(harness, "timed_search", search):
            run.repeat()
        print(json.dumps(run.report().to_dict()), flush=True)


def kronecker(options: argparse.Namespace, folder: Path) -> None:
    model, rows, first = footprint.kronecker(options.size, 16), [], None
    budgeted = [case for case in ("disk", "cold") if case in options.cases and options.memory]
    for cases in filter(None, [["memory"] * ("memory" in options.cases), budgeted]):
        budget = {} if cases == ["memory"] else {"memory": options.memory, "scratch": str(folder)}
        reports, peaks = _watched(
            "kronecker", folder, cases=cases, scale=options.size, roots=options.roots, **budget
        )
        for case, report in zip(cases, reports, strict=True):
            first, used = first or report, report["memory"]
            rows.append(
                {"Case": case, "Budget": budget.get("memory", ""), "Rows": used["rows"], **peaks}
                | {
                    "Construction, s": figure(report["construction_time"]),
                    "Over the first": figure(report["construction_time"] / first["construction_time"]),
                    "GTEPS": figure(report["harmonic_mean_teps"] / 1e9),
                    "Of the first": figure(report["harmonic_mean_teps"] / first["harmonic_mean_teps"]),
                    "Read by a search, MB": figure(used["search_read_bytes"] / 1e6 / options.roots),
                    "Validated": report["validated"],
                }
            )
    timing.print_table(rows)
    memory, least = (figure((each + scratch.PROCESS_BYTES) / 1e9) for each in model[:2])
    print(f"The model, in GB: {memory} in memory, or {least} and {figure(model.disk / 1e9)} of disk")


def _write_parts(folder: Path, edges: int) -> None:
    """Kronecker edges, with ids that lie far apart as a database's do."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    for start in range(0, edges, _PART_EDGES):
        ends = generator.edge_range(
            (edges // 16).bit_length(), start, min(start + _PART_EDGES, edges), ThreadPool()
        )
        columns = [each.astype(np.int64) * 1_000_003 for each in ends]
        pq.write_table(
            pa.table(columns, ["source", "target"]), folder / f"part-{start // _PART_EDGES:04}.parquet"
        )


def _parquet_job(parts: str, **budget: object) -> None:
    import pyarrow.parquet as pq

    source = next(pq.ParquetFile(min(Path(parts).iterdir())).iter_batches(1))["source"][0].as_py()
    started = time.perf_counter()
    engine = hetbfs.prepare(parts, "cpu", **budget)
    result = engine.bfs(source)
    seconds = time.perf_counter() - started
    _check_against_parts(engine._inner.ids, result, parts)
    print(
        json.dumps(
            {"Vertices": len(result.parents), "Reached": result.num_reached, "Seconds": figure(seconds)}
        )
    )


def _check_against_parts(ids, result, parts: str) -> None:
    """By the five rules, against the files themselves."""
    import pyarrow.parquet as pq

    from hetbfs.algorithms.bfs.verify import Edges, Validator

    groups = [
        (path, group)
        for path in Path(parts).iterdir()
        for group in range(pq.read_metadata(path).num_row_groups)
    ]

    def positions(column) -> np.ndarray:
        values, inverse = np.unique(column, return_inverse=True)  # ids in order are quicker to find
        return ids.positions(values, "vertex")[inverse]

    def block(index: int) -> tuple[np.ndarray, ...]:
        return tuple(
            map(positions, pq.ParquetFile(groups[index][0]).read_row_group(groups[index][1]).columns)
        )

    Validator(ids, ThreadPool()).check(result._inner, Edges(block, len(groups), two_way=True))


def parquet(options: argparse.Namespace, folder: Path) -> None:
    (parts := folder / "parts").mkdir()
    _write_parts(parts, options.size)
    (row,), peaks = _watched("parquet", folder, parts=str(parts), memory=options.memory, scratch=str(folder))
    timing.print_table([{"Edges": options.size, "Budget": options.memory, **peaks, **row}])


def main() -> None:
    if sys.argv[1:2] == ["--job"]:
        return {"kronecker": _kronecker_job, "parquet": _parquet_job}[sys.argv[2]](**json.loads(sys.argv[3]))
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("source", choices=("kronecker", "parquet"))
    parser.add_argument("size", type=int, help="a scale, or a number of edges")
    parser.add_argument("--memory", metavar="SIZE")
    parser.add_argument("--scratch", metavar="DIR")
    parser.add_argument(
        "--cases", nargs="+", choices=("memory", "disk", "cold"), default=("memory", "disk", "cold")
    )
    parser.add_argument("--roots", type=int, default=64)
    options = parser.parse_args()
    timing.print_machine()
    with tempfile.TemporaryDirectory(dir=options.scratch) as folder:
        {"kronecker": kronecker, "parquet": parquet}[options.source](options, Path(folder).resolve())


if __name__ == "__main__":
    main()
