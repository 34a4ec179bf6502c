"""The arrays in which a weighted search on the CPU works."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.layout.weighted import WeightedLayout
from hetbfs.runtime.buffers import aligned_zeros
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.layout.weighted import WeightedRows
from hetbfs_kernels.cpu.sssp import buckets, pull, push, regions
from hetbfs_kernels.cpu.sssp.columns import MOST_COLUMNS, Columns, fill_columns
from hetbfs_kernels.cpu.support.lanes import LANES

_BATCH_PER_THREAD = 1 << 15  # vertices and arcs
_SLICES_PER_TASK = 1 << 12
_MOST_REGIONS = 8  # each worker reads the requests of all
_STRETCHES_PER_REGION = 16
_APART = 16  # int64 words, so that workers share no cache line

Allocate = Callable[[Any, Any], NDArray]


def _queue(core: int, requests: int, new: Allocate) -> buckets.Queue:
    """Pages take memory only once a search writes to them."""
    entries = 2 * core + requests
    chunks = entries // (buckets.CHUNK - 1) + min(entries, buckets.RING + 1) + 1
    return buckets.Queue(
        tops=new(buckets.RING + _APART, np.int64),
        chunks=new(chunks * buckets.CHUNK, np.uint32),
        heap_keys=new(entries, np.float64),
        heap_vertices=new(entries, np.uint32),
        listed=new(core, np.uint32),
        counts=new(_APART, np.int64),
        reals=new(_APART, np.float64),
    )


def _batch(graph: WeightedLayout, threads: int, new: Allocate) -> push.Batch:
    room = min(_BATCH_PER_THREAD * threads, graph.core + graph.num_arcs + 1)
    requests = room + graph.max_degree + 1
    return push.Batch(
        vertices=new(room, np.uint32),
        starts=new(room + 1, np.int64),
        heads=new(requests, np.uint32),
        parents=new(requests, np.uint32),
        distances=new(requests, graph.distance_type),
        spans=new(2 * threads, np.int64),
        tallies=new(_APART, np.int64),
    )


def new_push(graph: WeightedLayout, threads: int) -> tuple[buckets.Queue, push.Batch]:
    batch = _batch(graph, threads, np.zeros)
    return _queue(graph.core, len(batch.heads) + push.SMALL_HEAP, np.zeros), batch


def new_regions(graph: WeightedLayout, threads: int) -> regions.Regions:
    workers = min(1 << threads.bit_length() - 1, _MOST_REGIONS)

    def by_worker(length: int, kind: Any) -> NDArray:
        return aligned_zeros((workers, length), kind)

    batches = _batch(graph, 1, by_worker)
    shape = 2 * workers, regions.WORK_PER_STEP + batches.heads.shape[1]
    return regions.Regions(
        queues=_queue(graph.core, 2 * workers * shape[1], by_worker),
        batches=batches,
        heads=np.empty(shape, np.uint32),
        parents=np.empty(shape, np.uint32),
        distances=np.empty(shape, graph.distance_type),
        sent=aligned_zeros((2 * workers, _APART), np.int64),
        shift=(graph.core // (workers * _STRETCHES_PER_REGION)).bit_length(),
    )


def new_columns(rows: WeightedRows, unreached: int, pool: ThreadPool) -> Columns:
    degrees = np.diff(rows.offsets)
    widths = np.maximum.reduceat(degrees, np.arange(0, len(degrees), LANES)).clip(max=MOST_COLUMNS)
    starts = np.concatenate([[0], LANES * widths.cumsum()])
    is_float = rows.weights.dtype.kind == "f"
    kind = rows.weights.dtype if is_float else np.min_scalar_type(rows.weights.max())
    tails, weights = aligned_zeros(int(starts[-1]), np.uint32), aligned_zeros(int(starts[-1]), kind)
    tails.fill(unreached)
    weights.fill(np.inf if is_float else np.iinfo(kind).max)
    columns = Columns(starts, tails, weights, np.zeros(len(widths), np.uint16))
    pool.sweep(lambda part: fill_columns(part.start, part.stop, rows, columns), len(widths), _SLICES_PER_TASK)
    return columns


def new_sweep(graph: WeightedLayout, threads: int) -> pull.Sweep:
    return pull.Sweep(
        changed=aligned_zeros(-(-graph.core // LANES), np.uint16),
        next_part=np.zeros(1, np.int64),
        limits=np.zeros(3, graph.distance_type),
        totals=aligned_zeros((threads, pull.TOTALS), np.float64),
        best=aligned_zeros((threads, pull.PART, LANES), graph.distance_type),
        via=aligned_zeros((threads, pull.PART, LANES), np.uint32),
        long_rows=aligned_zeros((threads, pull.PART * LANES), np.uint32),
    )
