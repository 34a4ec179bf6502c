"""Dijkstra's search from LANES sources at once, with a vector of distances for each vertex.

A vertex is queued by the lowest of its distances that fell. That one is final when it leaves the queue, so
it is scanned at most once for each lane. Sources that are near one another have much the same shortest
paths, so one scan settles many lanes. The distances are exactly those of single searches.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.intrinsics import fetch_add, lowest_bit, prefetch
from ..support.jit import helper, i64, intrinsic, kernel, llvm, u64
from .answers import Table
from .search import ARCS_PER_MASK, BUDGET, SETTLED, SOURCE, Rows, Search, begin, clear, reach, settle
from .tournament import lower, lowest_key, pop, reset

LANES = 16
_COLUMNS_AT_ONCE = 128  # whose vectors stay in the cache while each lane is written
_UNFINISHED, _NONE_LEFT = -1, -2


class Groups(NamedTuple):
    """Group i is the sources members[cuts[i]:cuts[i + 1]]."""

    sources: NDArray[np.uint32]
    members: NDArray[np.int64]
    cuts: NDArray[np.int64]
    taken: NDArray[np.int64]  # one item: how many groups threads have taken


class Workspace(NamedTuple):
    search: Search  # for its queue and state; `is_target` marks the queued vertices
    labels: NDArray  # LANES distances for each vertex, and for the isolated ones


def _vectors(context: Any, builder: Any, signature: Any, args: Any) -> tuple[Any, Any, Any]:
    """The tail's distances plus the weight, the head's distances, and the address of those."""
    array, (labels, *vertices, weight) = signature.args[0], args
    kind = llvm.ir.VectorType(weight.type, LANES).as_pointer()
    starts = (builder.mul(vertex, llvm.I64(LANES)) for vertex in vertices)
    tail, head = (
        builder.bitcast(llvm.address(context, builder, array, labels, at, LANES), kind) for at in starts
    )
    sums = builder.fadd(builder.load(tail, align=4), llvm.splat(builder, weight, LANES))
    return sums, builder.load(head, align=4), head


def _row(labels: Any, vertex: int) -> Any:
    return labels[vertex * LANES : (vertex + 1) * LANES]


@intrinsic
def _shortens(labels: Any, tail: int, head: int, weight: float) -> bool:
    """Whether the arc gives its head a lower distance in any lane."""
    return bool((_row(labels, tail) + weight < _row(labels, head)).any())


@_shortens.lowering
def _(typing: Any, labels: Any, tail: Any, head: Any, weight: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums, old, _ = _vectors(context, builder, signature, args)
        return builder.icmp_unsigned(
            "!=", llvm.to_mask(builder, builder.fcmp_ordered("<", sums, old)), llvm.I64(0)
        )

    return llvm.boolean(labels, llvm.int64, llvm.int64, labels.dtype), emit


@intrinsic
def _relax(labels: Any, tail: int, head: int, weight: float) -> float:
    """Lower the head's distances, and return the lowest of those that fell."""
    sums, old = _row(labels, tail) + weight, _row(labels, head)
    lowest = sums.min(where=sums < old, initial=np.inf)
    np.minimum(old, sums, out=old)
    return lowest


@_relax.lowering
def _(typing: Any, labels: Any, tail: Any, head: Any, weight: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        sums, old, address = _vectors(context, builder, signature, args)
        fell, number = builder.fcmp_ordered("<", sums, old), sums.type.element
        builder.store(builder.select(fell, sums, old), address, align=4)
        name = f"llvm.vector.reduce.fmin.v{LANES}f{labels.dtype.bitwidth}"
        lowest = llvm.call(builder, name, number, builder.select(fell, sums, sums.type([np.inf] * LANES)))
        lowest.fastmath.add("nnan")
        return lowest

    return labels.dtype(labels, llvm.int64, llvm.int64, labels.dtype), emit


@kernel
def group_sources(
    rows: Rows, search: Search, sources: NDArray, groups: NDArray, first: int, budget: int
) -> int:
    """Give each source that is still marked as a target a group, by vertex: its LANES nearest marked ones.

    It starts from sources[first], and returns the index at which to go on.
    """
    search.state[BUDGET] = budget
    for index in range(first, len(sources)):
        if not search.is_target[sources[index]]:
            continue
        if not search.state[SOURCE]:
            search.state[SOURCE] = 1
            begin(search, LANES)
            reach(search, i64(sources[index]), 0.0)
        if not settle(rows, search, np.inf):
            return index
        for vertex in search.order[: search.state[SETTLED]]:
            if search.is_target[vertex]:
                search.is_target[vertex], groups[vertex] = 0, index
        clear(search)
        search.state[SOURCE] = 0
    return len(sources)


@helper
def _queue(search: Search, vertex: int, key: float) -> None:
    lower(search.queue, vertex, float(key), not search.is_target[u64(vertex)])
    search.is_target[u64(vertex)] = 1


@helper
def _settle(rows: Rows, space: Workspace) -> bool:
    (starts, ends, neighbours, weights, _), (search, labels) = rows, space
    budget = search.state[BUDGET]
    while lowest_key(search.queue) < np.inf and budget > 0:
        vertex = pop(search.queue)
        search.is_target[u64(vertex)], first, stop = 0, starts[u64(vertex)], ends[u64(vertex)]
        budget -= 1 + stop - first
        while first < stop:
            mask = 0
            for arc in range(min(stop, first + ARCS_PER_MASK) - 1, first - 1, -1):
                mask = mask << 1 | i64(_shortens(labels, vertex, neighbours[u64(arc)], weights[u64(arc)]))
            while mask:
                arc, mask = first + lowest_bit(mask), mask & mask - 1
                head = i64(neighbours[u64(arc)])
                prefetch(neighbours, starts[u64(head)])
                _queue(search, head, _relax(labels, vertex, head, weights[u64(arc)]))
            first += ARCS_PER_MASK
    search.state[BUDGET] = budget
    return lowest_key(search.queue) == np.inf


@helper
def _finish_next(rows: Rows, space: Workspace, groups: Groups) -> int:
    """The index of the group whose search has now ended."""
    (search, labels), state = space, space.search.state
    if not state[SOURCE]:
        group = fetch_add(groups.taken, 0, 1)
        if group + 1 >= len(groups.cuts):
            return _NONE_LEFT
        state[SOURCE], first = 1 + group, groups.cuts[group]
        state[BUDGET] -= len(rows.ends)
        for index in range(len(labels)):
            labels[index] = np.inf
        reset(search.queue)
        for lane in range(groups.cuts[group + 1] - first):
            source = i64(groups.sources[groups.members[first + lane]])
            if source < len(rows.ends):
                labels[source * LANES + lane] = 0
                _queue(search, source, 0.0)
    if not _settle(rows, space):
        return _UNFINISHED
    group, state[SOURCE] = state[SOURCE] - 1, 0
    return group


@kernel
def fill_table(rows: Rows, space: Workspace, groups: Groups, table: Table, budget: int) -> bool:
    space.search.state[BUDGET] = budget
    while space.search.state[BUDGET] > 0:
        group = _finish_next(rows, space, groups)
        if group < 0:
            return group == _UNFINISHED
        members = groups.members[groups.cuts[group] : groups.cuts[group + 1]]
        for start in range(0, len(table.targets), _COLUMNS_AT_ONCE):
            targets = table.targets[start : start + _COLUMNS_AT_ONCE]
            for lane in range(len(members)):
                first = members[lane] * table.source_step + start * table.target_step
                for column in range(len(targets)):
                    distance = space.labels[u64(i64(targets[column]) * LANES + lane)]
                    table.cells[u64(first + column * table.target_step)] = distance
    return True


@kernel
def add_up(rows: Rows, space: Workspace, groups: Groups, totals: NDArray, budget: int) -> bool:
    """As in answers.py."""
    space.search.state[BUDGET] = budget
    while space.search.state[BUDGET] > 0:
        group = _finish_next(rows, space, groups)
        if group < 0:
            return group == _UNFINISHED
        members = groups.members[groups.cuts[group] : groups.cuts[group + 1]]
        for lane in range(len(members)):
            count = total = harmonic = greatest = 0.0
            for vertex in range(len(rows.ends)):
                distance = float(space.labels[u64(vertex * LANES + lane)])
                if distance < np.inf:
                    count, total, greatest = count + 1, total + distance, max(greatest, distance)
                    harmonic += 1 / distance if distance else 0.0
            row = totals[members[lane]]
            row[0], row[1], row[2], row[3] = max(count, 1.0), total, harmonic, greatest
    return True
