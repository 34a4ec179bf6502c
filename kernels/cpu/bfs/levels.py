"""The level loop of a search on the CPU.

A step is one wide level, or a run of narrow ones that one worker takes through the queue. The parents of
queued vertices are written later, by a second worker if there is one.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..support.bitmaps import get_bit
from ..support.intrinsics import nanoseconds
from ..support.jit import helper, kernel
from ..support.parallel import choose_workers, parallel_kernel, should_wake
from . import direction
from .bottom_up import PullLevel, bottom_up
from .direction import HYBRID, Counters, Rule
from .frontier import (
    accept_bitmap,
    advance,
    clear,
    list_frontier,
    merge_level,
    out_edges,
    should_list,
    start_frontier,
)
from .parents import clear_unreached, reset_parents, write_parents, write_trees
from .slimsell import start_distances, tropical_product
from .split import push_from
from .state import (
    BITMAPS,
    DENSE,
    DEPTH,
    EDGES,
    HEAD,
    LOG_DENSE,
    LOG_NANOSECONDS,
    LOG_PULLED,
    LOG_SIZE,
    LOGGED,
    OPENED,
    PULLED,
    REACHED,
    SIZE,
    TAIL,
    VISITED_EDGES,
    VISITS,
    WRITTEN,
    Frontier,
    OutEdges,
    Output,
    Search,
    SellChunks,
)
from .top_down import ELL_WIDTH, Discovered, WideLevel, cut_pieces, expand_few, expand_whole, top_down

FINISHED, PAUSED, NEEDS_THREADS = range(3)
_SMALL_SEARCH = 32  # a search is small until it has reached 1 in this many vertices
_POSITIONS_PER_ARC = 8  # resetting this many parents costs what one arc does
_ARCS_PER_PARENT = 2

Query = Any  # hetbfs.algorithms.bfs.protocol.Query
should_pull = helper(direction.should_pull)


@helper
def _vertex_limit(counts: NDArray, query: Query, rule: Rule) -> int:
    return query.core if counts[DEPTH] >= query.core_only_from else rule.vertices


@helper
def _counters(counts: NDArray, limit: int, edges: OutEdges) -> Counters:
    arcs = edges.offsets[len(edges.offsets) - 1]
    return Counters(counts[SIZE], counts[EDGES], limit - counts[VISITS], arcs - counts[VISITED_EDGES])


@helper
def _has_ended(counts: NDArray, visited: NDArray, query: Query) -> bool:
    found_target = query.target >= 0 and get_bit(visited, query.target) != 0
    return counts[SIZE] == 0 or counts[DEPTH] >= query.max_depth or found_target


@helper
def _log_frontier(counts: NDArray, log: NDArray, pull: bool) -> None:
    row = log[counts[LOGGED]]
    row[LOG_SIZE], row[LOG_DENSE], row[LOG_PULLED], row[LOG_NANOSECONDS] = (
        counts[SIZE],
        counts[DENSE],
        pull,
        -1,
    )
    counts[LOGGED] += 1
    counts[PULLED] = pull


@helper
def _without_ell_rows(edges: OutEdges) -> OutEdges:
    return OutEdges(edges.offsets, edges.neighbours, edges.ell_rows[:0], edges.word_degrees)


@helper
def _narrow_level(frontier: Frontier, edges: OutEdges, batch: NDArray, limit: int, few: bool) -> None:
    counts, queue = frontier.counts, frontier.queue
    head, tail = counts[HEAD], counts[TAIL]
    rows, stride = (edges.ell_rows, ELL_WIDTH) if len(edges.ell_rows) else (edges.offsets.view(np.uint32), 2)
    found = Discovered(frontier.visited, queue, frontier.queue_parents, rows, stride, 0, limit)
    if few:
        end = expand_few(queue[head:tail], edges, found, tail)
    else:
        end = expand_whole(queue[head:tail], edges, batch, found, tail)
    counts[HEAD], counts[TAIL] = tail, end
    if len(edges.ell_rows):  # nothing else reads their offsets
        advance(counts, end - tail, (end - tail) * len(edges.neighbours) // len(edges.offsets))
    else:
        advance(counts, end - tail, out_edges(queue[tail:end], edges.offsets))


@parallel_kernel
def _narrow_levels(
    worker: int, search: Search, query: Query, rule: Rule, behind: tuple, output: Output
) -> None:
    """Worker 0 runs levels while they stay narrow. Worker 1 writes the parents of queue[behind]."""
    frontier, thresholds, log = search.frontier, search.thresholds, search.log
    counts, (begin, end) = frontier.counts, behind
    if worker:
        write_parents(frontier.queue[begin:end], frontier.queue_parents[begin:end], output, False)
        return
    stop, limit = counts[TAIL] + thresholds.queue_stretch, _vertex_limit(counts, query, rule)
    edges = search.outgoing if limit == query.core else _without_ell_rows(search.outgoing)
    while True:
        _log_frontier(counts, log, False)
        _narrow_level(
            frontier, edges, search.workspace.batches[0], limit, counts[EDGES] <= thresholds.scalar_edges
        )
        if (
            _has_ended(counts, frontier.visited, query)
            or counts[EDGES] > thresholds.serial_edges
            or counts[TAIL] > stop
            or counts[LOGGED] >= len(log) - 1
            or _vertex_limit(counts, query, rule) != limit
            or should_pull(rule, False, _counters(counts, limit, edges))
        ):
            return


@helper
def _wide_level(search: Search, sell: SellChunks | None, split: int, limit: int, output: Output) -> None:
    """Vertices below `split` pull, and the rest up to `limit` are pushed to, from the queue."""
    frontier, workspace, mailboxes = search.frontier, search.workspace, search.mailboxes
    counts, visited, counters = frontier.counts, frontier.visited, workspace.work_counters
    found, pushers = frontier.bitmaps[counts[BITMAPS]], 0
    clear(found)
    if counts[PULLED]:
        workers = choose_workers(mailboxes, 2 * (limit - counts[VISITS]) + len(visited))
        level = PullLevel(visited, visited, found, split, limit, workers)
        clear(counters)
        if sell is None:
            bottom_up(mailboxes, workers, search.incoming, level, search.partitions, workspace, output)
        else:
            tropical_product(
                mailboxes, workers, sell, (level, counts[DEPTH]), search.partitions, workspace, output
            )
    if split < limit:
        queued, edges = frontier.queue[counts[HEAD] : counts[TAIL]], _without_ell_rows(search.outgoing)
        pieces, arcs = cut_pieces(queued, edges.offsets, workspace.piece_starts)
        pushers, counters[0] = choose_workers(mailboxes, arcs // 4 if split else arcs), 0
        top_down(
            mailboxes,
            pushers,
            edges,
            WideLevel(queued, pieces, visited, found, split, limit),
            workspace,
            output,
        )
    workers = min(len(mailboxes), 1 + len(visited) * (1 + pushers) // search.thresholds.words_per_thread)
    counters[0] = counters[1] = 0
    stretch, marks = len(visited) // workers + 1, workspace.marks[:pushers]
    merge_level(mailboxes, workers, stretch, visited, found, marks, search.outgoing.word_degrees, counters)
    accept_bitmap(counts, counters)


@helper
def _open_output(search: Search, from_defaults: bool, out: NDArray) -> None:
    defaults, counters = search.numbering.default_parents, search.workspace.work_counters
    workers, counters[0] = choose_workers(search.mailboxes, len(out) // _POSITIONS_PER_ARC), 0
    reset_parents(search.mailboxes, workers, counters, defaults if from_defaults else defaults[:0], out)
    search.frontier.counts[OPENED] = 1


@kernel
def run_levels(
    search: Search, sell: SellChunks | None, query: Query, rule: Rule, out: NDArray, start: bool
) -> int:
    """Search until FINISHED, with the parents in `out`; or return sooner, to be called again.

    Each call logs the levels that it has dealt with. `sell`, if given, takes the place of the in-edges.
    """
    frontier, numbering, thresholds = search.frontier, search.numbering, search.thresholds
    counts, visited, mailboxes = frontier.counts, frontier.visited, search.mailboxes
    output = Output(out, numbering.new_to_old, numbering.new_to_old)
    if start:
        start_frontier(frontier, query.sources, search.outgoing.offsets)
        for partition in range(len(search.whole_spans)):
            for side in range(2):
                search.partitions.spans[partition, side] = search.whole_spans[partition, side]
        if sell is not None:
            start_distances(sell, query.sources)
    counts[LOGGED] = 0
    pause_at, clock = counts[VISITED_EDGES] + thresholds.work_per_call, nanoseconds()
    work = 0
    while True:
        limit, ended = _vertex_limit(counts, query, rule), _has_ended(counts, visited, query)
        level = _counters(counts, limit, search.outgoing)
        pull = not ended and should_pull(rule, counts[PULLED] != 0, level)
        wide = pull or (not ended and level.edges > thresholds.serial_edges)
        large = counts[TAIL] * _SMALL_SEARCH > rule.vertices
        behind = counts[TAIL] - counts[WRITTEN]
        overlap = not ended and not wide and large and 2 * behind > thresholds.queue_stretch
        opens = not counts[OPENED] and (ended or wide or overlap)

        ahead = max(level.edges if wide else 0, 2 * level.unvisited if pull else 0)
        ahead = max(ahead, _ARCS_PER_PARENT * behind * overlap, len(out) // _POSITIONS_PER_ARC * opens)
        if should_wake(mailboxes, ahead):
            return NEEDS_THREADS
        if not ended and (counts[LOGGED] >= len(search.log) - 1 or counts[VISITED_EDGES] + work > pause_at):
            return PAUSED

        from_defaults = len(numbering.default_parents) > 0 and not (ended and opens)
        if opens:
            _open_output(search, from_defaults, out)
        counts[REACHED] = counts[VISITS]
        if ended and opens and limit < rule.vertices:
            counts[REACHED] = write_trees(frontier.queue[: counts[TAIL]], numbering, out)
        split = limit if pull else 0
        if pull and rule.method == HYBRID:
            split = min(limit, push_from(search.degree_steps, level, limit))
        listing = should_list(frontier) or (counts[DENSE] != 0 and not ended and (not pull or split < limit))
        if ended or wide:
            pending = slice(counts[WRITTEN], counts[TAIL])
            write_parents(frontier.queue[pending], frontier.queue_parents[pending], output, False)
            counts[WRITTEN] = counts[TAIL]
        if listing:
            list_frontier(frontier, search.outgoing.offsets)

        if ended:
            _log_frontier(counts, search.log, False)
            if from_defaults:
                trees = numbering.tree_starts if limit < rule.vertices else numbering.tree_starts[:0]
                counts[REACHED] = rule.vertices - clear_unreached(
                    visited, limit, numbering.new_to_old, trees, out
                )
            return FINISHED
        if wide:
            _log_frontier(counts, search.log, pull)
            _wide_level(search, sell, split, limit, output)
            work += max(level.unvisited_edges, level.unvisited) * pull
        else:
            written = counts[WRITTEN]
            counts[WRITTEN] += behind * overlap
            _narrow_levels(mailboxes, 1 + overlap, search, query, rule, (written, counts[WRITTEN]), output)
        before, clock = clock, nanoseconds()
        search.log[counts[LOGGED] - 1, LOG_NANOSECONDS] = clock - before
