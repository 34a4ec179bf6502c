"""Whether a GPU is expected to search a graph sooner than the CPU, for device="auto".

The CPU's figures are from timings. The GPU's are estimates: the sectors that the kernels are counted to move,
at the rates of a middling GPU. They ask nothing of the real one, so a small job never imports CuPy.
"""

import math

from hetbfs.graph.graph import CSRGraph
from hetbfs.layout.layout import Layout

# Seconds for each vertex, on one thread. A search is bound by memory, so n threads gain the root of n.
_CPU_VERTEX = {"skewed": 2e-9, "flat": 5e-9}
_THREADS_TO_FILL_MEMORY = 16  # assumed: more add no bandwidth
_GPU_BYTES_PER_VERTEX = {"skewed": 80, "flat": 250}
_GPU_BYTES_PER_SECOND, _BUS_BYTES_PER_SECOND = 500e9, 20e9
_GPU_ROUND = 150e-6  # seconds for the host to queue a round of launches, and to wait for it


def why_the_cpu_wins(rows: Layout | CSRGraph, threads: int, reused: bool) -> str | None:
    """For one BFS whose parents the host then reads. None if a GPU is expected to be faster."""
    if not reused or not isinstance(rows, Layout):
        return "copying the graph to a GPU would take longer than one search on the CPU"
    if rows.kind not in _CPU_VERTEX:
        return "the graph is deep, and a GPU pays for each of its many small levels"
    on_cpu = _CPU_VERTEX[rows.kind] * rows.size / math.sqrt(min(threads, _THREADS_TO_FILL_MEMORY))
    searching = _GPU_BYTES_PER_VERTEX[rows.kind] * rows.size / _GPU_BYTES_PER_SECOND
    on_gpu = _GPU_ROUND + searching + 4 * rows.num_positions / _BUS_BYTES_PER_SECOND
    if on_gpu < on_cpu:
        return None
    return (
        f"the graph is too small to gain from a GPU: a search is estimated at {1000 * on_cpu:.2g} ms on "
        f"the CPU, and {1000 * on_gpu:.2g} ms on a GPU"
    )
