"""The GAP Benchmark Suite's programs, which the user has built, run as child processes."""

import os
import re
import struct
import subprocess
from pathlib import Path

import numpy as np

import hetbfs
from hetbfs.graph import csr
from hetbfs.runtime.threads import ThreadPool


def write_graph(graph: hetbfs.Graph, path: Path) -> None:
    """GAP's .sg format, in which a directed graph's in-edges follow its out-edges; .wsg if weighted."""
    outgoing = graph._inner.outgoing
    with path.open("wb") as file:
        file.write(struct.pack("<?qq", graph.directed, outgoing.num_arcs, len(outgoing)))
        for rows in (outgoing, csr.transposed(outgoing, ThreadPool())) if graph.directed else (outgoing,):
            rows.offsets.tofile(file)
            columns = [rows.neighbours] if rows.weights is None else [rows.neighbours, rows.weights]
            for block in rows.blocks():
                np.column_stack([column[rows.span(block)] for column in columns]).tofile(file)


def run(binary: str, threads: int, *flags: object) -> str:
    environment = os.environ | {"OMP_NUM_THREADS": str(threads)}
    command = [binary, *map(str, flags)]
    return subprocess.run(command, env=environment, check=True, capture_output=True, text=True).stdout


def figures(output: str, name: str) -> list[float]:
    return [float(value) for value in re.findall(rf"^\s*{name}:?\s+([\d.]+)", output, re.MULTILINE)]


def roots(binary: str, path: Path, count: int) -> list[int]:
    """GAP's roots after the very first, which are the same in every run. It has checked the first search."""
    if "PASS" not in run(binary, 1, "-f", path, "-n", 1, "-v"):
        raise RuntimeError("GAP rejected its own search")
    return [int(root) for root in figures(run(binary, 1, "-f", path, "-n", count + 1, "-l"), "Source")][1:]


def search_seconds(binary: str, path: Path, count: int, threads: int, *flags: object) -> list[float]:
    """The times from the first `count` roots after the very first, whose search faults pages in."""
    return figures(run(binary, threads, "-f", path, "-n", count + 1, *flags), "Trial Time")[1:]
