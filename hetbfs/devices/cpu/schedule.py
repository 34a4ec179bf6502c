"""How the words of a bottom-up level are shared among workers."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hetbfs.runtime.options import Options
from hetbfs.runtime.threads import ThreadPool

_LINE_WORDS = 8
_LINE_VERTICES = 64 * _LINE_WORDS
_LONGEST_SCAN = 64  # a row's cost stops growing with its length, since a long one soon hits
_STATIC_PARTITIONS = 256
_EVEN_PARTITIONS = 8


@dataclass(frozen=True)
class Schedule:
    """Partition p is the words in range(*spans[p]); queue q is the partitions in range(*queues[q:q + 2]).

    Worker w empties queue homes[w], and then the others if it `steals`.
    """

    spans: NDArray[np.int64]
    queues: NDArray[np.int64]
    homes: NDArray[np.int64]
    steals: bool


def _spans(cuts: NDArray) -> NDArray[np.int64]:
    return np.column_stack([cuts[:-1], cuts[1:]]).astype(np.int64) * _LINE_WORDS


def stealing(offsets: NDArray[np.int64], nodes: list[int], factor: int) -> Schedule:
    """For each NUMA node a stretch of rows, in partitions whose work falls evenly (Jiang et al.).

    nodes[w] is worker w's node, counted from 0.
    """
    rows = len(offsets) - 1
    edges = np.diff(offsets[np.minimum(np.arange(0, rows + _LINE_VERTICES, _LINE_VERTICES), rows)])
    work = np.concatenate([[0], np.cumsum(4 + np.minimum(edges / _LINE_VERTICES, _LONGEST_SCAN))])
    workers = np.bincount(nodes)
    shares = [np.arange(count * factor, 0, -1) / (count * factor + 1) for count in workers]
    marks = np.concatenate([[0], *shares]).cumsum()
    cuts = np.searchsorted(work, marks / marks[-1] * work[-1]).clip(max=len(edges))
    cuts[-1] = len(edges)
    return Schedule(_spans(cuts), np.concatenate([[0], workers * factor]).cumsum(), np.array(nodes), True)


def node_stretches(offsets: NDArray[np.int64], nodes: list[int]) -> NDArray[np.int64]:
    """Node n's partitions, however many, cover the rows from cuts[n] to cuts[n + 1]."""
    plan = stealing(offsets, nodes, 1)
    return np.append(plan.spans[plan.queues[:-1], 0] * 64, len(offsets) - 1).clip(max=len(offsets) - 1)


def round_robin(rows: int, workers: int) -> Schedule:
    """Equal runs of cache lines given to the workers in turn, with no stealing (Zhang et al.)."""
    lines = -(-rows // _LINE_VERTICES)
    spans = _spans(np.append(np.arange(0, lines, max(1, lines // (workers * _STATIC_PARTITIONS))), lines))
    shares = [spans[worker::workers] for worker in range(workers)]
    return Schedule(np.concatenate(shares), np.cumsum([0, *map(len, shares)]), np.arange(workers), False)


def even(rows: int, workers: int) -> Schedule:
    """One queue of equal partitions, which is quick to make."""
    words = -(-rows // _LINE_VERTICES) * _LINE_WORDS
    step = (
        (words // (_LINE_WORDS * _EVEN_PARTITIONS * workers) + 1) * _LINE_WORDS if workers > 1 else words + 1
    )
    spans = [(first, min(first + step, words)) for first in range(0, words + 1, step)]
    return Schedule(np.array(spans, np.int64), np.array([0, len(spans)]), np.zeros(workers, np.int64), True)


def chosen(options: Options, offsets: NDArray[np.int64], pool: ThreadPool) -> Schedule:
    if options.schedule == "static":
        return round_robin(len(offsets) - 1, pool.size)
    return stealing(offsets, pool.nodes, options.partition_factor)
