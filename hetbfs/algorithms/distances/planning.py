"""The choice between sharing edge scans and searching one by one, made here and nowhere else."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs import query as bfs
from hetbfs.algorithms.distances.cpu import BATCH_SOURCES, MIN_WORK_PER_THREAD, SET_BYTES, Columns
from hetbfs.core.prepared import PreparedGraph
from hetbfs.layout.layout import Layout
from hetbfs.runtime import limits
from hetbfs_kernels.cpu.support.jit import expect_searches

# Costs in nanoseconds of one core. Only their ratios matter.
_SEARCH, _SEARCHED_VERTEX = 150_000, 20
_SEARCHED_ARC = {"skewed": 0.5, "flat": 3.0, "deep": 2.0}
_SHARED_LEVEL, _SHARED_VERTEX, _SHARED_ARC = 40_000, 35, 8
_SETUP_LEVELS = 2  # clearing a batch's memory costs as much as this many levels

TOO_FEW_TO_SHARE = 4
_SEARCHES_PER_BATCH = 64  # that take the interpreter as long as one batch
_SAMPLED_BATCHES = 16
_SEARCHER_BYTES_PER_VERTEX = 48
# Beyond either of these, threads work on one batch together: that bounds memory, and the wait for Ctrl-C.
_PRIVATE_BYTES, _PRIVATE_ARCS = 64 << 20, 1 << 26
_PARALLEL_EFFICIENCY = 0.7


class Plan(NamedTuple):
    shared: bool  # batches that share edge scans, rather than single searches
    # How many run at once, each with its own memory and one thread. If 1, it has all the threads.
    concurrency: int


def batches(count: int) -> list[slice]:
    """As few as will do, of equal size."""
    number = -(-count // BATCH_SOURCES)
    return [slice(count * index // number, count * (index + 1) // number) for index in range(number)]


def _sharing_pays(layout: Layout, depths: NDArray[np.int32], levels: int, max_depth: int) -> bool:
    """A batch scans a vertex's edges once for each distinct depth at which its sources arrive.

    `depths` are the sources' from one well-connected vertex, which stands for them all.
    """
    parts, arcs = batches(len(depths)), layout.outgoing.num_arcs
    if layout.kind == "deep":  # sources that the probe missed are likely to be spread out too
        depths = np.where(depths < 0, -1 - np.arange(len(depths)), depths)
    sample = parts[:: -(-len(parts) // _SAMPLED_BATCHES)]
    scans = min(float(np.mean([len(np.unique(depths[part])) for part in sample])), max_depth)
    shared = (scans + _SETUP_LEVELS) * _SHARED_VERTEX * layout.size + scans * _SHARED_ARC * arcs
    shared += (min(levels, max_depth) + _SETUP_LEVELS) * _SHARED_LEVEL
    single = _SEARCH + _SEARCHED_VERTEX * layout.size + _SEARCHED_ARC[layout.kind] * arcs
    return len(parts) * shared < len(depths) * single


def choose(
    prepared: PreparedGraph,
    sources: NDArray[np.uint32],
    max_depth: int,
    columns: Columns | None,
    reserved: int,
) -> Plan:
    """Plan for sources in the order of their batches. The answer has yet to fill `reserved` bytes."""
    layout, threads = prepared.layout, prepared.pool.size
    if prepared.device != "cpu" or len(sources) < 2:
        return Plan(False, 1)
    expect_searches(
        min(len(sources), _SEARCHES_PER_BATCH * len(batches(len(sources)))), layout.outgoing.num_arcs
    )
    if len(sources) > TOO_FEW_TO_SHARE:
        hub = layout.new_to_old.item(np.argmax(layout.outgoing.degrees()))
        probe = prepared.open(bfs.ALGORITHM).bfs(prepared.ids.at([hub])).depths
        levels = 2 * int(probe.max())  # from one far side to the other
        planes = max(4, 2 * (min(levels, max_depth) + 1).bit_length()) if columns else 0
        size = SET_BYTES * (2 * layout.size + planes * (columns.num_slots if columns else 0))
        if _sharing_pays(layout, probe[sources], levels, max_depth) and limits.how_many_fit(
            1, size, reserved
        ):
            return Plan(True, _batch_concurrency(layout, len(batches(len(sources))), threads, size, reserved))
    concurrency = limits.how_many_fit(
        min(threads, len(sources)), _SEARCHER_BYTES_PER_VERTEX * layout.num_positions, reserved
    )
    return Plan(False, max(1, concurrency))


def _batch_concurrency(layout: Layout, count: int, threads: int, size: int, reserved: int) -> int:
    """One batch per thread needs no barrier after each level, but needs enough batches for the threads."""
    arcs = layout.outgoing.num_arcs
    if size > _PRIVATE_BYTES or arcs > _PRIVATE_ARCS:
        return 1
    concurrency = max(1, limits.how_many_fit(min(threads, count), size, reserved))
    apart, together = (
        count / -(-count // concurrency),
        _PARALLEL_EFFICIENCY * min(threads, arcs / MIN_WORK_PER_THREAD),
    )
    return concurrency if apart > together else 1
