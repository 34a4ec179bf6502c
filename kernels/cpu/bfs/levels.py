"""The level loop of a search on the CPU.

A step is one wide level, a run of narrow ones that one worker takes through the queue, or a stretch of a
deep search. The parents of queued vertices are written later, many at a time.
"""

from typing import Any, NamedTuple

from numpy.typing import NDArray

from ..support.bitmaps import get_bit
from ..support.intrinsics import nanoseconds
from ..support.jit import helper, kernel
from ..support.parallel import choose_workers, parallel_kernel, should_wake
from . import direction
from .bottom_up import PullLevel, bottom_up, count_full_words
from .direction import HYBRID, Counters, Rule
from .frontier import (
    accept_bitmap,
    advance,
    clear,
    copy_words,
    count_bits,
    is_visited,
    list_frontier,
    log_frontier,
    merge_level,
    out_edges,
    should_list,
    start_frontier,
    use_flags,
)
from .parents import Unreached, clear_unreached, reset_parents, write_parents, write_trees
from .slimsell import start_distances, tropical_product
from .split import push_from, pushed_fraction
from .state import (
    BITMAPS,
    DENSE,
    DEPTH,
    EDGES,
    FLAGGED,
    HEAD,
    LOG_NANOSECONDS,
    LOG_REPEATS,
    LOGGED,
    OPENED,
    PAIRED,
    PULLED,
    REACHED,
    SIZE,
    STALLED,
    TAIL,
    VISITED_EDGES,
    VISITS,
    WRITTEN,
    OutEdges,
    Output,
    Search,
    SellChunks,
)
from .stretch import Stretch, Until, deep_stretch
from .top_down import Discovered, WideLevel, cut_pieces, expand_few, expand_whole, private_marks, top_down

FINISHED, PAUSED, NEEDS_THREADS = range(3)
_END, _NARROW, _DEEP, _PUSH, _PULL = range(5)
# From this depth on, a search is deep if it grows no faster than a ball of so many dimensions.
_DEEP_FROM, _DIMENSIONS = 8, 4
# A deep search is taken to reach most vertices once it has reached 1 in so many; with a bound, in fewer.
_SMALL_SEARCH, _BOUNDED_SEARCH = 32, 2
_POSITIONS_PER_ARC = 8  # resetting this many parents costs what one arc does
_STRETCH_WORK = 1 << 16  # a stretch of deep levels, in arcs

Query = Any  # hetbfs.algorithms.bfs.protocol.Query
should_pull = helper(direction.should_pull)


class Step(NamedTuple):
    """What comes next."""

    kind: int
    limit: int  # vertices from here on are left alone
    level: Counters


@helper
def _looks_deep(counts: NDArray, limit: int) -> bool:
    size, visits, depth = counts[SIZE], counts[VISITS], counts[DEPTH]
    under_way = depth >= _DEEP_FROM and visits * 256 > limit and (limit - visits) * 8 > limit
    return counts[FLAGGED] != 0 or (under_way and size * depth <= _DIMENSIONS * visits)


@helper
def _serial_edges(search: Search, deep: bool) -> int:
    return max(search.thresholds.serial_edges, search.thresholds.deep_serial_edges * deep)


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
    elif level.edges > _serial_edges(search, deep):
        kind = _PUSH
    elif counts[FLAGGED] or (deep and level.edges > thresholds.scalar_edges):
        kind = _DEEP
    else:
        kind = _NARROW
    return Step(kind, limit, level)


@helper
def _bitmap_workers(search: Search, passes: int) -> int:
    """How many workers should share so many passes over a bitmap."""
    words = len(search.frontier.visited) * passes
    return min(len(search.mailboxes), 1 + words // search.thresholds.words_per_thread)


@helper
def _copy_bitmap(search: Search, source: NDArray, target: NDArray) -> None:
    workers = _bitmap_workers(search, 1)
    copy_words(search.mailboxes, workers, len(target) // workers + 1, source, target)


@helper
def _levels_ahead(counts: NDArray, query: Query) -> int:
    """How many levels can be expanded before a depth limit, or before the trees are left alone."""
    trees_until = query.core_only_from if counts[DEPTH] < query.core_only_from else query.max_depth
    return min(query.max_depth, trees_until) - counts[DEPTH]


@helper
def _tiny_levels(search: Search, query: Query, rule: Rule, limit: int) -> None:
    """Expand a level of a few arcs, and the next ones while they are like it, as along a path."""
    frontier, counts = search.frontier, search.frontier.counts
    found = Discovered(frontier.visited, frontier.queue, frontier.queue_parents, frontier.queue, 0, limit)
    most = min(_levels_ahead(counts, query), search.thresholds.work_per_step) - 1
    few = min(search.thresholds.scalar_edges, rule.vertices / rule.alpha)  # so few are never pulled from
    size, tail, repeats, passed = counts[SIZE], counts[TAIL], 0, 0
    while True:
        count, arcs = expand_few(tail - size, tail, search.outgoing, found)
        reached_target = query.target >= 0 and get_bit(frontier.visited, query.target) != 0
        if count != size or arcs > few or repeats == most or reached_target:
            break
        tail, repeats, passed = tail + size, repeats + 1, passed + arcs
    search.log[counts[LOGGED] - 1, LOG_REPEATS] = repeats
    counts[HEAD], counts[TAIL] = tail, tail + count
    counts[DEPTH] += repeats
    counts[VISITS] += repeats * size
    counts[VISITED_EDGES] += passed
    advance(counts, count, arcs)


@helper
def _narrow_level(search: Search, limit: int) -> None:
    frontier, edges, counts = search.frontier, search.outgoing, search.frontier.counts
    queue, tail, places = frontier.queue, counts[TAIL], search.numbering.new_to_old
    found = Discovered(frontier.visited, queue[tail:], frontier.queue_parents[tail:], places, 0, limit)
    size = expand_whole(queue[counts[HEAD] : tail], edges, search.workspace.batches[0], found)
    counts[HEAD], counts[TAIL] = tail, tail + size
    advance(counts, size, out_edges(queue[tail : tail + size], edges.offsets))


@parallel_kernel
def _narrow_levels(worker: int, search: Search, query: Query, rule: Rule) -> None:
    """One worker runs levels through the queue, while they stay narrow."""
    counts, step = search.frontier.counts, _choose_step(search, query, rule)
    stop = counts[VISITED_EDGES] + search.thresholds.work_per_step
    while step.kind == _NARROW and counts[VISITED_EDGES] < stop and counts[LOGGED] < len(search.log) - 1:
        log_frontier(counts, search.log, False)
        if counts[EDGES] <= search.thresholds.scalar_edges:
            _tiny_levels(search, query, rule, step.limit)
        else:
            _narrow_level(search, step.limit)
        step = _choose_step(search, query, rule)


@helper
def _may_pair(search: Search, step: Step) -> bool:
    wide_enough = step.level.size >= search.thresholds.paired_vertices
    return wide_enough and search.workspace.pair_queues.size > 0 and not search.frontier.counts[STALLED]


@helper
def _deep_work(search: Search, step: Step) -> int:
    """What a second worker could do in a stretch: half of each level, or write the last stretch's parents."""
    counts = search.frontier.counts
    behind = 2 * (counts[TAIL] - counts[WRITTEN]) > search.thresholds.queue_stretch
    return _STRETCH_WORK * (
        step.kind == _DEEP and counts[OPENED] != 0 and (behind or _may_pair(search, step))
    )


@helper
def _deep_levels(search: Search, query: Query, step: Step, open_from: int, output: Output) -> None:
    """If the output is not open yet, stop once `open_from` vertices are visited."""
    frontier, edges, thresholds = search.frontier, search.outgoing, search.thresholds
    counts, workers = frontier.counts, min(2, choose_workers(search.mailboxes, _deep_work(search, step)))
    written, vertices = counts[TAIL], min(thresholds.queue_stretch, open_from - counts[VISITS])
    if counts[OPENED]:
        written, vertices, counts[WRITTEN] = counts[WRITTEN], thresholds.queue_stretch, counts[TAIL]
    levels = min(len(search.log) - 1 - counts[LOGGED], _levels_ahead(counts, query))
    widest = _serial_edges(search, True) * len(edges.offsets) // len(edges.neighbours)
    narrowest = 2 * thresholds.paired_vertices // 3
    patience = thresholds.patience * (workers > 1 and _may_pair(search, step))
    plan = Stretch(written, counts[HEAD], counts[TAIL], step.limit, workers, patience, search.log)
    ell_rows = edges.ell_rows if step.limit == query.core else edges.ell_rows[:0]  # they leave out the trees
    usable = OutEdges(edges.offsets, edges.neighbours, ell_rows, edges.word_degrees)
    until = Until(levels, vertices, narrowest, widest, query.target)
    clear(search.workspace.work_counters)
    deep_stretch(search.mailboxes, workers, plan, until, usable, frontier, search.workspace, output)


@helper
def _pull(search: Search, sell: SellChunks | None, split: int, limit: int, output: Output) -> None:
    counts, visited, mailboxes = search.frontier.counts, search.frontier.visited, search.mailboxes
    partitions, workspace, found = (
        search.partitions,
        search.workspace,
        search.frontier.bitmaps[counts[BITMAPS]],
    )
    workers = choose_workers(mailboxes, 2 * (limit - counts[VISITS]) + len(visited))
    level = PullLevel(visited, visited, found, count_full_words(visited), split, limit, workers)
    clear(workspace.work_counters)
    if sell is None:
        bottom_up(mailboxes, workers, search.incoming, level, partitions, workspace, output)
    else:
        tropical_product(mailboxes, workers, sell, (level, counts[DEPTH]), partitions, workspace, output)


@helper
def _wide_level(search: Search, sell: SellChunks | None, split: int, limit: int, output: Output) -> None:
    """Vertices below `split` pull, and the rest up to `limit` are pushed to, from the queue."""
    frontier, workspace, mailboxes, edges = (
        search.frontier,
        search.workspace,
        search.mailboxes,
        search.outgoing,
    )
    counts, visited, counters = frontier.counts, frontier.visited, workspace.work_counters
    queued = frontier.queue[counts[HEAD] : counts[TAIL] * (split < limit)]  # empty if none is pushed to
    found, fraction = frontier.bitmaps[counts[BITMAPS]], pushed_fraction(search.incoming.offsets, split)
    pieces, arcs = cut_pieces(
        queued, edges.offsets, fraction, workspace.piece_starts
    )  # while those are cached
    _copy_bitmap(search, visited, found)
    if counts[PULLED]:
        _pull(search, sell, split, limit, output)
    pushers = 0
    if pieces:
        pushers, counters[0] = choose_workers(mailboxes, arcs), 0
        wide = WideLevel(queued, pieces, fraction, found, split, limit, pushers)
        top_down(mailboxes, pushers, edges, wide, workspace, output)
    marks = workspace.marks[: private_marks(workspace, pushers)]
    workers, counters[0], counters[1] = _bitmap_workers(search, 2 + len(marks)), 0, 0
    merge_level(
        mailboxes, workers, len(visited) // workers + 1, visited, found, marks, edges.word_degrees, counters
    )
    accept_bitmap(counts, counters)


@helper
def _open_output(search: Search, from_defaults: bool, out: NDArray) -> None:
    defaults, counters = search.numbering.default_parents, search.workspace.work_counters
    workers, counters[0] = choose_workers(search.mailboxes, len(out) // _POSITIONS_PER_ARC), 0
    source = defaults if from_defaults else defaults[:0]
    reset_parents(search.mailboxes, workers, counters, source, out, search.thresholds.streamed)
    search.frontier.counts[OPENED] = 1


@helper
def _start(search: Search, sell: SellChunks | None, sources: NDArray) -> None:
    _copy_bitmap(search, search.frontier.visited[:0], search.frontier.visited)
    start_frontier(search.frontier, sources, search.outgoing.offsets)
    for partition in range(len(search.whole_spans)):
        for side in range(2):
            search.partitions.spans[partition, side] = search.whole_spans[partition, side]
    if sell is not None:
        start_distances(sell, sources)


@helper
def _parallel_work(search: Search, step: Step) -> int:
    if step.kind == _PULL:
        return max(step.level.edges, 2 * step.level.unvisited)
    return step.level.edges if step.kind == _PUSH else _deep_work(search, step)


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
    use_flags(frontier, step.kind == _DEEP)
    if step.kind != _NARROW and step.kind != _DEEP:
        pending = slice(counts[WRITTEN], counts[TAIL])
        write_parents(frontier.queue[pending], frontier.queue_parents[pending], output)
        counts[WRITTEN] = counts[TAIL]
    if should_list(frontier) or (counts[DENSE] != 0 and step.kind != _END and split < step.limit):
        list_frontier(frontier, search.outgoing.offsets, search.mailboxes, _bitmap_workers(search, 2))


@helper
def _finish(search: Search, limit: int, vertices: int, from_defaults: bool, out: NDArray) -> None:
    """Complete the parents, and count the vertices reached."""
    frontier, numbering, counts = search.frontier, search.numbering, search.frontier.counts
    log_frontier(counts, search.log, False)
    if from_defaults:
        trees = numbering.tree_starts if limit < vertices else numbering.tree_starts[:0]
        unreached = Unreached(frontier.visited, limit, numbering.new_to_old, trees)
        workers, total = _bitmap_workers(search, 1), search.workspace.work_counters
        total[0] = 0
        clear_unreached(search.mailboxes, workers, unreached, workers, out, total)
        counts[REACHED] = vertices - total[0]
    elif counts[PAIRED]:
        counts[REACHED] = count_bits(frontier.visited)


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
    clock = nanoseconds()
    pause_at = clock + search.thresholds.nanoseconds_per_call
    bounded = query.target >= 0 or query.max_depth <= rule.vertices
    open_from = rule.vertices // (_BOUNDED_SEARCH if bounded else _SMALL_SEARCH)
    while True:
        step = _choose_step(search, query, rule)
        ended, stays_small = step.kind == _END, step.kind == _DEEP and counts[VISITS] < open_from
        opens = not counts[OPENED] and step.kind != _NARROW and not stays_small
        work = max(_parallel_work(search, step), len(out) // _POSITIONS_PER_ARC * opens)
        if should_wake(mailboxes, work):
            return NEEDS_THREADS
        if not ended and (counts[LOGGED] >= len(search.log) - 1 or clock > pause_at):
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
            _narrow_levels(mailboxes, 1, search, query, rule)
        elif step.kind == _DEEP:
            _deep_levels(search, query, step, open_from, output)
        else:
            log_frontier(counts, search.log, step.kind == _PULL)
            _wide_level(search, sell, split, step.limit, output)
        before, clock = clock, nanoseconds()
        search.log[counts[LOGGED] - 1, LOG_NANOSECONDS] = clock - before
