"""RIKEN's Graph500 code for the Fugaku supercomputer, which the user has built, run as a child process."""

import os
import re
import subprocess
from statistics import fmean

ROOTS = 64


def search_seconds(binary: str, scale: int, threads: int) -> float:
    """Its mean time on one rank, with its forest pruning and its own tuning of alpha and beta.

    It generates the graph and draws the roots itself, and validates its first search.
    """
    command = [binary, str(scale), "-A", "-C", "-n", str(ROOTS), "-v", "1"]
    environment = os.environ | {"OMP_NUM_THREADS": str(threads)}
    run = subprocess.run(command, env=environment, check=True, capture_output=True, text=True)
    times = re.findall(r"Time for BFS \d+ is [\d.]+ \(([\d.e+-]+)\)", run.stdout + run.stderr)
    if len(times) != ROOTS:
        raise RuntimeError(f"the Fugaku code finished {len(times)} of {ROOTS} searches")
    return fmean(map(float, times))
