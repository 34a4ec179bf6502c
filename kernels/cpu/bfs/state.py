"""The arrays of a search on the CPU, each with its type and meaning.

A vertex is a number of the layout. A bitmap has a bit for each vertex, in 64-bit words. A table that a
layout lacks is empty, and the kernels then do without it.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

# Indices into Frontier.counts.
(
    HEAD,  # the frontier is queue[HEAD:TAIL], unless it is dense
    TAIL,
    DENSE,  # 1 if the frontier is bitmaps[BITMAPS - 1] alone
    FLAGGED,  # 1 while `flags` stand in for `visited`
    BITMAPS,  # the rows of `bitmaps` in use
    SIZE,  # the frontier's vertices
    EDGES,  # their out-edges; an estimate, since it only steers the search
    VISITS,  # the vertices visited so far
    VISITED_EDGES,  # and their out-edges
    DEPTH,  # the frontier's
    PULLED,  # 1 if the last level was bottom-up
    WRITTEN,  # the queue's parents before this index are in the output
    OPENED,  # 1 once the output has been reset
    PAIRED,  # 1 once two workers have shared a deep level, which may queue and count a vertex twice
    STALLED,  # 1 once one of them has kept the other waiting, so that they do not pair again
    LOGGED,  # the rows of Search.log in use
    REACHED,  # once finished: the vertices reached, peeled ones too
) = range(COUNTS := 17)
# Columns of Search.log, which has a row for each level, or for a run of equal small ones.
(
    LOG_SIZE,
    LOG_REPEATS,  # the further levels of the same size that the row stands for
    LOG_DENSE,  # 1 if the level is kept as a bitmap, 0 if it is in the queue
    LOG_PULLED,  # 1 if the search went on from it bottom-up
    LOG_NANOSECONDS,  # on the last level of a step: the step's time. Otherwise -1
) = range(LOG_COLUMNS := 5)
# Columns of InEdges.windows.
(
    WINDOW_WORD,  # the last word that holds one of the hot neighbours
    WINDOW_BITS,  # their bits there, or 0 unless it holds them all
    WINDOW_RUNS,  # if they also ascend: the rows whose hot neighbour differs from the one before. Otherwise 0
) = range(WINDOW_FIELDS := 3)
# Columns of InEdges.blocks.
(
    BLOCK_START,  # its first cell
    BLOCK_COLUMNS,
    BLOCK_PAIRS,  # this many pairs of its first columns share their cells, with 16 bits each
) = range(BLOCK_FIELDS := 3)


class OutEdges(NamedTuple):
    """What a top-down step reads."""

    offsets: NDArray[np.int64]  # row v is neighbours[offsets[v]:offsets[v + 1]], ascending
    neighbours: NDArray[np.uint32]  # ends in LANES of padding
    ell_rows: NDArray[np.uint32]  # from ELL_WIDTH * v: v's neighbours in the core, padded with v
    word_degrees: NDArray[np.int32]  # by word of a bitmap: its vertices' mean out-degree, times 16


class InEdges(NamedTuple):
    """What a bottom-up step reads."""

    offsets: NDArray[np.int64]  # as in OutEdges
    neighbours: NDArray[np.uint32]
    nonempty: NDArray[np.uint64]  # a bitmap of the rows that have an in-edge
    hot: NDArray[np.uint32]  # by row: its likeliest parent
    windows: NDArray[np.uint64]  # by word of rows: where their hot neighbours are; see WINDOW_WORD
    blocks: NDArray[np.int64]  # by block of rows: where and how its ELL columns are stored; see BLOCK_START
    cells: NDArray[np.uint32]  # the columns: each row's first neighbours other than the hot one, which pads
    long_rows: NDArray[np.uint64]  # a bitmap of the rows that have further neighbours


class SellChunks(NamedTuple):
    """What SlimSell's bottom-up step reads and keeps."""

    rows: NDArray[np.uint32]  # chunk c is rows[c * LANES:][:LANES]
    starts: NDArray[np.int64]  # and is stored by column in columns[starts[c]:starts[c + 1]]
    columns: NDArray[np.uint32]
    distances: NDArray[np.uint32]  # by vertex, with a spare last one that stays unreached
    finished: NDArray[np.uint8]  # by chunk: 1 once all its rows are reached


class Output(NamedTuple):
    """Where parents are written. Rows and neighbours are numbered apart only in a part of a graph."""

    parents: NDArray[np.int32]  # by position
    row_positions: NDArray[np.uint32]  # by child: its index in `parents`; empty if that is its number
    positions: NDArray[np.uint32]  # by parent: the value to write; empty if `row_positions` is


class Numbering(NamedTuple):
    """From a layout's vertices back to the graph's positions."""

    new_to_old: NDArray[np.uint32]  # by vertex; empty where each is its own position
    default_parents: NDArray[np.int32]  # by position: the hot neighbour's position
    tree_starts: NDArray[np.uint32]  # the trees on core vertex v are range(*tree_starts[v:v + 2])


class Frontier(NamedTuple):
    """The levels found so far. Each is a stretch of the queue if sparse, or a bitmap if dense."""

    counts: NDArray[np.int64]  # indexed by the constants above
    visited: NDArray[np.uint64]  # a bitmap
    flags: NDArray[np.uint8]  # the same with a byte for each bit, in the narrow levels of a deep search
    queue: NDArray[np.uint32]  # has a place for each vertex, or two if workers may pair, and one to spare
    queue_parents: NDArray[np.uint32]  # beside the queue, from counts[WRITTEN] on
    bitmaps: NDArray[np.uint64]  # a row for each dense level, in order, and one for the level being found


class Partitions(NamedTuple):
    """How the words of a bottom-up level are split among workers."""

    spans: NDArray[np.int64]  # partition p is the words in range(*spans[p]); it shrinks during a search
    queues: NDArray[np.int64]  # queue q is the partitions in range(*queues[q:q + 2])
    homes: NDArray[np.int64]  # by worker: the queue that it empties first
    steals: bool  # whether it then goes on to the other queues


class Workspace(NamedTuple):
    """What the workers of one step use."""

    work_counters: NDArray[np.int64]  # atomic, a cache line apart: how much of the work has been taken
    marks: NDArray[np.uint64]  # by worker, if they are few: what it has seen in a top-down step
    batches: NDArray[np.uint32]  # by worker: five lists of vertices
    piece_starts: NDArray[np.uint32]  # pairs: a top-down piece's index in the frontier, and arcs to skip
    pair_queues: NDArray[np.uint32]  # for each of two workers in a deep search: a queue, and its parents


class Thresholds(NamedTuple):
    """Where one way of working gives way to another."""

    scalar_edges: int  # a frontier of at most this many out-edges is pushed an arc at a time
    serial_edges: int  # and of at most this many, through the queue by one worker
    deep_serial_edges: int  # the same in a deep search
    queue_stretch: int  # vertices that a deep search queues before it writes their parents
    paired_vertices: int  # a deep level of so many is shared by two workers
    patience: int  # nanoseconds for which one of those spins for the other
    work_per_step: int  # arcs searched in a run of narrow levels, before looking at the clock
    nanoseconds_per_call: int  # before returning to Python, which then sees Ctrl-C
    words_per_thread: int  # the least that repays a parallel pass over a bitmap
    streamed: bool  # whether the output is written past the cache, which it would only empty


class Search(NamedTuple):
    """The whole state of a search."""

    outgoing: OutEdges
    incoming: InEdges
    numbering: Numbering
    frontier: Frontier
    partitions: Partitions
    workspace: Workspace
    thresholds: Thresholds
    whole_spans: NDArray[np.int64]  # what Partitions.spans start as
    degree_steps: NDArray[np.int64]  # in degree order, rows of: a vertex, its degree, the edges after it
    log: NDArray[np.int64]  # the levels of the latest call
    mailboxes: NDArray[np.int64]  # see support/parallel.py
