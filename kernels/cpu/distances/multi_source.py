"""One level of BITS searches at once (after Then et al., "The More the Merrier", VLDB 2014).

A vertex has a set of the sources that have reached it: one cache line. `old` holds the sets before the
level and `new` those after it, and the two change places. The paper's frontier sets are not needed, as
a source that a neighbour has and a vertex lacks must have only just come. Between levels, `new` is out
of date at the vertices of the `frontier` bitmap alone. A call owns a range of vertices and writes no
others, in either direction, so there are no atomics.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.adjacency import Adjacency
from ..support.bitmaps import low_bits, set_bit
from ..support.intrinsics import lowest_bit, prefetch_l2
from ..support.jit import helper, i64, kernel, u64
from ..support.lanes import LANES
from ..support.wide import BITS, Wide, any_bit, every_lane, read, write

_STAGED = 256
_COUNTER_BITS = 32
SCRATCH_SETS = _STAGED + 1 + _COUNTER_BITS
_ARCS_AHEAD = 32
_SETS_AHEAD = 8


class Sets(NamedTuple):
    """The state of a batch. A set is LANES items; a bitmap has one bit for each vertex."""

    old: NDArray[np.uint32]  # by vertex: the set of sources that reached it before this level
    new: NDArray[np.uint32]  # by vertex: the same after this level
    frontier: NDArray[np.uint64]  # bitmap: gained a source in the last level
    touched: NDArray[np.uint64]  # bitmap: pushed to in this level; afterwards, gained a source in it
    complete: NDArray[np.uint64]  # bitmap: has every live source, so need not pull
    live: NDArray[np.uint32]  # the set of sources that reached something in the last level


class Records(NamedTuple):
    """Where one call writes down what it found."""

    slots: NDArray[np.uint32]  # by vertex: its index in a plane, or 0 if unwanted; empty if none is wanted
    planes: NDArray[np.uint32]  # [digit, slot]: the set of sources whose depth + 1 has that binary digit
    scratch: NDArray[np.uint32]  # SCRATCH_SETS sets, zero at first
    counts: NDArray[np.uint32]  # by source: the vertices that it reached in this call


@helper
def _get(sets: NDArray, index: int) -> Wide:
    return read(sets, i64(index) * LANES)


@helper
def _put(sets: NDArray, index: int, value: Wide) -> None:
    write(sets, i64(index) * LANES, value)


@helper
def _prefetch_set(sets: NDArray, index: int) -> None:
    prefetch_l2(sets, i64(index) * LANES)


@helper
def _first_arc_to(floor: int, neighbours: NDArray, low: int, high: int) -> int:
    while floor and low < high:
        middle = (low + high) >> 1
        low, high = (middle + 1, high) if neighbours[u64(middle)] < floor else (low, middle)
    return low


@helper
def _push(graph: Adjacency, sets: Sets, begin: int, end: int) -> None:
    """Send the frontier's sets to the vertices of words begin..end-1, and mark those as touched."""
    offsets, neighbours = graph.out_offsets, graph.out_neighbours
    old, new, frontier, touched, _, _ = sets
    for word in range(begin, end):
        bits = frontier[u64(word)]
        while bits:
            vertex = (word << 6) + lowest_bit(bits)
            bits &= bits - u64(1)
            _put(new, vertex, _get(old, vertex))
    for word in range(len(frontier)):
        bits = frontier[word]
        while bits:
            vertex = (word << 6) + lowest_bit(bits)
            bits &= bits - u64(1)
            sources, stop = _get(old, vertex), offsets[u64(vertex + 1)]
            arc = _first_arc_to(begin << 6, neighbours, offsets[u64(vertex)], stop)
            while arc < stop and neighbours[u64(arc)] < end << 6:
                _prefetch_set(new, neighbours[u64(min(arc + _ARCS_AHEAD, stop - 1))])
                head = neighbours[u64(arc)]
                _put(new, head, _get(new, head) | sources)
                set_bit(touched, head)
                arc += 1


@helper
def _pull_row(sources: Wide, live: Wide, arc: int, stop: int, neighbours: NDArray, old: NDArray) -> Wide:
    """Add the neighbours' sets, until no live source is missing."""
    while arc + 4 <= stop:
        coming = min(arc + _ARCS_AHEAD, len(neighbours) - 4)
        for step in range(4):
            _prefetch_set(old, neighbours[u64(coming + step)])
            sources = sources | _get(old, neighbours[u64(arc + step)])
        if not any_bit(live & ~sources):
            return sources
        arc += 4
    while arc < stop:
        _prefetch_set(old, neighbours[u64(min(arc + _ARCS_AHEAD, len(neighbours) - 1))])
        sources = sources | _get(old, neighbours[u64(arc)])
        arc += 1
    return sources


@helper
def _add_staged(staged: NDArray, count: int, counters: NDArray) -> None:
    """Add sets into bit-sliced counters with carry-save adders: about one adder a set, for all sources."""
    digit = 0
    while count > 1 or (count == 1 and any_bit(_get(staged, 0))):
        _put(staged, count, every_lane(0))
        total, count = _get(counters, digit), (count + 1) >> 1
        for pair in range(count):
            left, right = _get(staged, 2 * pair), _get(staged, 2 * pair + 1)
            _put(staged, pair, (left & right) | (total & (left ^ right)))
            total = total ^ left ^ right
        _put(counters, digit, total)
        digit += 1


@helper
def _drain_counters(counters: NDArray, most: int, counts: NDArray) -> None:
    """Turn counters of at most `most` into counts[bit, lane], and zero them."""
    for bit in range(32):
        _put(counts, bit, every_lane(0))
    digit = 0
    while most >> digit:
        digits = _get(counters, digit)
        _put(counters, digit, every_lane(0))
        for bit in range(32):
            _put(counts, bit, _get(counts, bit) | (((digits >> bit) & every_lane(1)) << digit))
        digit += 1


@helper
def _record_depth(planes: NDArray, slot: int, sources: Wide, value: int) -> None:
    digits = u64(value)
    while digits:
        index = lowest_bit(digits) * planes.shape[1] + slot
        _prefetch_set(planes, index + _SETS_AHEAD)
        _put(planes, index, _get(planes, index) | sources)
        digits &= digits - u64(1)


@kernel
def expand_level(
    graph: Adjacency, sets: Sets, records: Records, words: tuple[int, int], pull: bool, depth: int
) -> tuple[int, int, int]:
    """Do a level for the vertices in a range of bitmap words, by pulling or by pushing.

    Returns how many vertices gained a source, their out-edges, and the in-edges of those now complete.
    """
    begin, end = words
    if not pull:
        _push(graph, sets, begin, end)
    out_offsets, _, in_offsets, in_neighbours = graph
    old, new, frontier, touched, complete, live_sources = sets
    slots, planes, scratch, counts = records
    staged, counters, live = scratch[: _STAGED + 1], scratch[_STAGED + 1 :], _get(live_sources, 0)
    num_staged = vertices = edges = completed_edges = 0
    for word in range(begin, end):
        bits, was_complete, gained, full = touched[u64(word)], complete[u64(word)], u64(0), u64(0)
        if pull:
            bits = (~was_complete | frontier[u64(word)]) & low_bits(len(old) - (word << 6))
        while bits:
            vertex, bit = (word << 6) + lowest_bit(bits), bits & ~(bits - u64(1))
            bits ^= bit
            before, arc, stop = _get(old, vertex), in_offsets[u64(vertex)], in_offsets[u64(vertex + 1)]
            _prefetch_set(old, vertex + _SETS_AHEAD)
            _prefetch_set(new, vertex + _SETS_AHEAD)
            if pull:
                after = before
                if not was_complete & bit:
                    after = _pull_row(before, live, arc, stop, in_neighbours, old)
                _put(new, vertex, after)
            else:
                after = _get(new, vertex)
            if not (was_complete & bit) and not any_bit(live & ~after):
                full |= bit
                completed_edges += stop - arc
            fresh = after ^ before
            if any_bit(fresh):
                gained |= bit
                vertices += 1
                edges += out_offsets[u64(vertex + 1)] - out_offsets[u64(vertex)]
                _put(staged, num_staged, fresh)
                num_staged += 1
                if len(slots) and slots[u64(vertex)]:
                    _record_depth(planes, slots[u64(vertex)], fresh, depth + 1)
        touched[u64(word)], complete[u64(word)] = gained, was_complete | full
        if num_staged > _STAGED - 64 or word == end - 1:
            _add_staged(staged, num_staged, counters)
            num_staged = 0
    _drain_counters(counters, vertices, counts)
    return vertices, edges, completed_edges


@kernel
def total_counts(parts: NDArray, counts: NDArray, live_sources: NDArray) -> int:
    """Add up a level's parts, and return their sum. A source that reached anything stays live."""
    live_sources[:], total = 0, 0
    for source in range(BITS):
        count = 0
        for part in range(len(parts)):
            count += parts[part, source]
        counts[source] = count
        total += count
        live_sources[source % LANES] |= (count > 0) << (source // LANES)
    return total
