"""The level loop of a search on the CPU.

A step is one wide level, or a run of narrow ones that one worker takes through the queue. The parents of
queued vertices are written later, by a second worker if there is one.
"""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from ..support.intrinsics import nanoseconds
from ..support.jit import helper, kernel
from ..support.parallel import choose_workers, parallel_kernel, should_wake
from . import direction
from .bottom_up import PullLevel, bottom_up
from .deep import expand_deep
from .direction import HYBRID, Counters, Rule
from .frontier import (
    accept_bitmap,
    advance,
    clear,
    is_visited,
    list_frontier,
    merge_level,
    out_edges,
    should_list,
    start_frontier,
    use_flags,
)
from .parents import clear_unreached, reset_parents, write_parents, write_trees
from .slimsell import start_distances, tropical_product
from .split import push_from
from .state import (
    BITMAPS,
    DENSE,
    DEPTH,
    EDGES,
    FLAGGED,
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
    OutEdges,
    Output,
    Search,
    SellChunks,
)
from .top_down import Discovered, WideLevel, cut_pieces, expand_few, expand_whole, top_down

FINISHED, PAUSED, NEEDS_THREADS = range(3)
_END, _NARROW, _PUSH, _PULL = range(4)
# From this depth on, a search is deep if it grows no faster than a ball of so many dimensions.
_DEEP_FROM, _DIMENSIONS = 8, 4
_SMALL_SEARCH = 32  # a search is small until it has reached 1 in this many vertices
_POSITIONS_PER_ARC = 8  # resetting this many parents costs what one arc does
_ARCS_PER_PARENT = 2

Query = Any  # hetbfs.algorithms.bfs.protocol.Query
should_pull = helper(direction.should_pull)


class Step(NamedTuple):
    """What comes next."""

    kind: int
    limit: int  # vertices from here on are left alone
    level: Counters
    deep: bool  # whether the levels grow slowly, and have far to go


@helper
def _looks_deep(counts: NDArray, limit: int) -> bool:
    size, visits, depth = counts[SIZE], counts[VISITS], counts[DEPTH]
    under_way = depth >= _DEEP_FROM and visits * 256 > limit and (limit - visits) * 8 > limit
    return counts[FLAGGED] != 0 or (under_way and size * depth <= _DIMENSIONS * visits)


@helper
def _choose_step(search: Search, query: Query, rule: Rule) -> Step:
    counts, offsets, thresholds = search.frontier.counts, search.outgoing.offsets, search.thresholds
    limit = query.core if counts[DEPTH] >= query.core_only_from else rule.vertices
    unvisited_edges = offsets[len(offsets) - 1] - counts[VISITED_EDGES]
    level = Counters(counts[SIZE], counts[EDGES], limit - counts[VISITS], unvisited_edges)
    deep = _looks_deep(counts, limit)
    found_target = query.target >= 0 and is_visited(search.frontier, query.target)
    if level.size == 0 or counts[DEPTH] >= query.max_depth or found_target:
        kind = _END
    elif should_pull(rule, counts[PULLED] != 0, level):
        kind = _PULL
    elif level.edges > max(thresholds.serial_edges, thresholds.deep_serial_edges * deep):
        kind = _PUSH
    else:
        kind = _NARROW
    return Step(kind, limit, level, deep)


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
def _narrow_level(search: Search, query: Query, limit: int) -> None:
    frontier, edges, batch = search.frontier, search.outgoing, search.workspace.batches[0]
    counts, queue, tail = frontier.counts, frontier.queue, frontier.counts[TAIL]
    vertices, counts[HEAD] = queue[counts[HEAD] : tail], tail
    if counts[FLAGGED]:
        ell_rows = edges.ell_rows if limit == query.core else edges.ell_rows[:0]  # they leave out the trees
        usable = OutEdges(edges.offsets, edges.neighbours, ell_rows, edges.word_degrees)
        expand_deep(vertices, usable, batch, frontier, limit)
        size = counts[TAIL] - tail
        advance(counts, size, size * len(edges.neighbours) // len(edges.offsets))  # the degrees are even
        return
    found = Discovered(frontier.visited, queue, frontier.queue_parents, search.numbering.new_to_old, 0, limit)
    if counts[EDGES] <= search.thresholds.scalar_edges:
        counts[TAIL] = expand_few(vertices, edges, found, tail)
    else:
        counts[TAIL] = expand_whole(vertices, edges, batch, found, tail)
    advance(counts, counts[TAIL] - tail, out_edges(queue[tail : counts[TAIL]], edges.offsets))


@parallel_kernel
def _narrow_levels(
    worker: int, search: Search, query: Query, rule: Rule, behind: tuple, output: Output
) -> None:
    """Worker 0 runs levels while they stay narrow. Worker 1 writes the parents of queue[behind]."""
    frontier, counts, (begin, end) = search.frontier, search.frontier.counts, behind
    if worker:
        write_parents(frontier.queue[begin:end], frontier.queue_parents[begin:end], output, False)
        return
    stop, step = counts[TAIL] + search.thresholds.queue_stretch, _choose_step(search, query, rule)
    while True:
        if step.deep and step.level.edges > search.thresholds.scalar_edges:
            use_flags(frontier, True)
        _log_frontier(counts, search.log, False)
        _narrow_level(search, query, step.limit)
        step = _choose_step(search, query, rule)
        if step.kind != _NARROW or counts[TAIL] > stop or counts[LOGGED] >= len(search.log) - 1:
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
        queued, edges = frontier.queue[counts[HEAD] : counts[TAIL]], search.outgoing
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


@helper
def _start(search: Search, sell: SellChunks | None, sources: NDArray) -> None:
    start_frontier(search.frontier, sources, search.outgoing.offsets)
    for partition in range(len(search.whole_spans)):
        for side in range(2):
            search.partitions.spans[partition, side] = search.whole_spans[partition, side]
    if sell is not None:
        start_distances(sell, sources)


@helper
def _parents_to_overlap(search: Search, step: Step, rule: Rule) -> int:
    """How many queued vertices' parents a second worker should write during the step."""
    counts = search.frontier.counts
    behind, large = counts[TAIL] - counts[WRITTEN], counts[TAIL] * _SMALL_SEARCH > rule.vertices
    return behind if step.kind == _NARROW and large and 2 * behind > search.thresholds.queue_stretch else 0


@helper
def _parallel_work(step: Step) -> int:
    if step.kind == _PULL:
        return max(step.level.edges, 2 * step.level.unvisited)
    return step.level.edges if step.kind == _PUSH else 0


@helper
def _split(search: Search, step: Step, rule: Rule) -> int:
    """The vertices below this pull."""
    if step.kind != _PULL:
        return 0
    if rule.method != HYBRID:
        return step.limit
    return min(step.limit, push_from(search.degree_steps, step.level, step.limit))


@helper
def _settle_frontier(search: Search, step: Step, split: int, output: Output) -> None:
    """Put the frontier, the visited set and the parents in the form that the step needs."""
    frontier, counts = search.frontier, search.frontier.counts
    if step.kind != _NARROW:
        use_flags(frontier, False)
        pending = slice(counts[WRITTEN], counts[TAIL])
        write_parents(frontier.queue[pending], frontier.queue_parents[pending], output, False)
        counts[WRITTEN] = counts[TAIL]
    if should_list(frontier) or (counts[DENSE] != 0 and step.kind != _END and split < step.limit):
        list_frontier(frontier, search.outgoing.offsets)


@helper
def _finish(search: Search, limit: int, vertices: int, from_defaults: bool, out: NDArray) -> None:
    """Complete the parents, and count the vertices reached."""
    frontier, numbering, counts = search.frontier, search.numbering, search.frontier.counts
    _log_frontier(counts, search.log, False)
    if from_defaults:
        trees = numbering.tree_starts if limit < vertices else numbering.tree_starts[:0]
        counts[REACHED] = vertices - clear_unreached(
            frontier.visited, limit, numbering.new_to_old, trees, out
        )


@kernel
def run_levels(
    search: Search, sell: SellChunks | None, query: Query, rule: Rule, out: NDArray, start: bool
) -> int:
    """Search until FINISHED, with the parents in `out`; or return sooner, to be called again.

    Each call logs the levels that it has dealt with. `sell`, if given, takes the place of the in-edges.
    """
    counts, numbering, mailboxes = search.frontier.counts, search.numbering, search.mailboxes
    output = Output(out, numbering.new_to_old, numbering.new_to_old)
    if start:
        _start(search, sell, query.sources)
    counts[LOGGED] = 0
    pause_at, clock = counts[VISITED_EDGES] + search.thresholds.work_per_call, nanoseconds()
    while True:
        step = _choose_step(search, query, rule)
        ended, overlap = step.kind == _END, _parents_to_overlap(search, step, rule)
        opens = not counts[OPENED] and (step.kind != _NARROW or overlap > 0)
        work = max(_parallel_work(step), _ARCS_PER_PARENT * overlap, len(out) // _POSITIONS_PER_ARC * opens)
        if should_wake(mailboxes, work):
            return NEEDS_THREADS
        if not ended and (counts[LOGGED] >= len(search.log) - 1 or counts[VISITED_EDGES] > pause_at):
            return PAUSED

        from_defaults = len(numbering.default_parents) > 0 and not (ended and opens)
        if opens:
            _open_output(search, from_defaults, out)
        counts[REACHED] = counts[VISITS]
        if ended and opens and step.limit < rule.vertices:
            counts[REACHED] = write_trees(search.frontier.queue[: counts[TAIL]], numbering, out)
        split = _split(search, step, rule)
        _settle_frontier(search, step, split, output)
        if ended:
            _finish(search, step.limit, rule.vertices, from_defaults, out)
            return FINISHED

        if step.kind == _NARROW:
            behind = counts[WRITTEN], counts[WRITTEN] + overlap
            counts[WRITTEN] += overlap
            _narrow_levels(mailboxes, 1 + (overlap > 0), search, query, rule, behind, output)
        else:
            _log_frontier(counts, search.log, step.kind == _PULL)
            _wide_level(search, sell, split, step.limit, output)
            pause_at -= max(step.level.unvisited_edges, step.level.unvisited) * (step.kind == _PULL)
        before, clock = clock, nanoseconds()
        search.log[counts[LOGGED] - 1, LOG_NANOSECONDS] = clock - before
