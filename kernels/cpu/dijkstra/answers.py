"""What is made of searches: rows of a table, totals, and lists of what was reached.

Each kernel returns True once it has done `budget` work, so that Ctrl-C is seen, and goes on from there when
called again. Several threads may run one job, each with its own Search.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.intrinsics import fetch_add
from ..support.jit import helper, i64, kernel, u64
from .search import BUDGET, NO_TARGETS, SETTLED, SOURCE, Rows, Search, begin, clear, reach, settle

_UNFINISHED, _NONE_LEFT = -1, -2


class Job(NamedTuple):
    sources: NDArray[np.uint32]  # a source beyond the rows is isolated, and its search settles nothing
    taken: NDArray[np.int64]  # one item: how many sources threads have taken
    limit: float
    targets: int  # how many vertices are marked in each Search, or NO_TARGETS


class Table(NamedTuple):
    cells: NDArray  # flat, so that a table can be filled by columns too
    source_step: int
    target_step: int
    targets: NDArray[np.uint32]


class Lists(NamedTuple):
    """One thread's part of the lists. It has room for `enough` and one more search."""

    new_to_old: NDArray[np.uint32]
    positions: NDArray[np.uint32]
    values: NDArray
    spans: NDArray[np.int64]  # [source, 2]: where its list starts, and its length
    filled: NDArray[np.int64]  # one item: where the next list starts
    enough: int


@helper
def _finish_next(rows: Rows, search: Search, job: Job) -> int:
    """The index of the source whose search has now ended. Read its answer, then call `_release`."""
    state = search.state
    if not state[SOURCE]:
        index = fetch_add(job.taken, 0, 1)
        if index >= len(job.sources):
            return _NONE_LEFT
        state[SOURCE] = 1 + index
        begin(search, job.targets)
        if job.sources[index] < len(rows.ends):
            reach(search, i64(job.sources[index]), 0.0)
    return state[SOURCE] - 1 if settle(rows, search, job.limit) else _UNFINISHED


@helper
def _release(search: Search) -> None:
    clear(search)
    search.state[SOURCE] = 0


@kernel
def try_searches(rows: Rows, search: Search, job: Job, budget: int) -> bool:
    """Whether the search from any source takes more than `budget`. It keeps nothing."""
    index = 0
    while index >= 0:
        search.state[BUDGET] = budget
        index = _finish_next(rows, search, job)
        if index != _NONE_LEFT:
            _release(search)
    return index == _UNFINISHED


@kernel
def fill_table(rows: Rows, search: Search, job: Job, table: Table, budget: int) -> bool:
    search.state[BUDGET] = budget
    while search.state[BUDGET] > 0:
        index = _finish_next(rows, search, job)
        if index < 0:
            return index == _UNFINISHED
        first = index * table.source_step
        for column in range(len(table.targets)):
            table.cells[u64(first + column * table.target_step)] = search.distances[table.targets[column]]
        search.state[BUDGET] -= len(table.targets)
        _release(search)
    return True


@kernel
def add_up(rows: Rows, search: Search, job: Job, totals: NDArray, budget: int) -> bool:
    """totals[source] is the number reached, the sum of distances and of their inverses, and the greatest."""
    search.state[BUDGET] = budget
    while search.state[BUDGET] > 0:
        index = _finish_next(rows, search, job)
        if index < 0:
            return index == _UNFINISHED
        distance = total = harmonic = 0.0
        for rank in range(search.state[SETTLED]):
            distance = float(search.distances[search.order[rank]])
            total += distance
            harmonic += 1 / distance if distance else 0.0
        row = totals[index]
        row[0], row[1], row[2], row[3] = max(search.state[SETTLED], 1), total, harmonic, distance
        _release(search)
    return True


@kernel
def list_reached(rows: Rows, search: Search, job: Job, lists: Lists, budget: int) -> bool:
    """It takes no further source once it has listed `enough`."""
    search.state[BUDGET] = budget
    while lists.filled[0] < lists.enough:
        index = _finish_next(rows, search, job)
        if index < 0:
            return index == _UNFINISHED
        first, count = lists.filled[0], search.state[SETTLED]
        for rank in range(count):
            vertex = search.order[rank]
            lists.positions[u64(first + rank)] = lists.new_to_old[vertex]
            lists.values[u64(first + rank)] = search.distances[vertex]
        count = max(count, 1)  # room for an isolated source
        lists.spans[index, 0], lists.spans[index, 1], lists.filled[0] = first, count, first + count
        _release(search)
    return False


@kernel
def find_within(rows: Rows, search: Search, values: NDArray, count: int, limit: float, budget: int) -> bool:
    """One search from the first `count` of `order`. It leaves the distances in `values`, beside `order`."""
    order, state = search.order, search.state
    if not state[SOURCE]:
        state[SOURCE] = 1
        begin(search, NO_TARGETS)
        for index in range(count):
            reach(search, i64(order[index]), 0.0)
    state[BUDGET] = budget
    if not settle(rows, search, limit):
        return True
    for rank in range(state[SETTLED]):
        values[rank] = search.distances[order[rank]]
    _release(search)
    return False
