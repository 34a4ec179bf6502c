"""From integers or any labels to Ids and blocks of positions."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.ids import Ids
from hetbfs.runtime import limits, scratch
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.graph import numbering as kernels

BLOCK = 1 << 20
_MERGED_AT_ONCE = 16
_SORTING_BYTES = 32  # for each value that `distinct` is given

Lookup = Callable[[NDArray], NDArray[np.uint32]]


def cut(tails: Any, heads: Any) -> list:
    """Two columns as blocks in which tails and heads take turns."""
    return [column[at : at + BLOCK] for at in range(0, len(tails), BLOCK) for column in (tails, heads)]


def narrowed(values: NDArray) -> NDArray:
    """The same integers in half the room, if they fit."""
    fits = not len(values) or (values.min() >= 0 and values.max() < 2**32)
    return values.astype(np.uint32) if fits else np.ascontiguousarray(values)


def distinct(blocks: Sequence[NDArray], dtype: type) -> NDArray:
    values: NDArray = np.concatenate(blocks, dtype=dtype, casting="unsafe")
    values.sort()
    return np.concatenate([values[:1], values[1:][values[1:] != values[:-1]]])


def _number_close(blocks: list[NDArray], low: int, high: int, pool: ThreadPool) -> tuple[Ids, Lookup]:
    limits.require_memory(high - low, "numbering the vertices")
    present = np.zeros(high - low + 1, np.bool_)

    def shifted(block: NDArray) -> NDArray[np.intp]:
        return np.subtract(block, low, dtype=np.intp, casting="unsafe")

    def mark(index: int) -> None:
        places = shifted(blocks[index])
        present.put(places[~present.take(places)], True)  # threads that only read share their cache lines

    pool.map(mark, len(blocks))
    if present.all():
        return Ids(range(low, high + 1)), lambda block: shifted(block).astype(np.uint32)
    limits.require_memory(4 * len(present) + 12 * int(np.count_nonzero(present)), "numbering the vertices")
    ids = np.flatnonzero(present)
    positions = np.empty(len(present), np.uint32)
    positions[ids] = np.arange(len(ids), dtype=np.uint32)
    ids += low
    return Ids(ids), lambda block: positions.take(shifted(block))


def _all_distinct(blocks: list[NDArray], dtype: type, pool: ThreadPool) -> NDArray:
    """Merge in as many blocks at a time as memory allows."""

    def merged(parts: list[NDArray], step: int) -> list[NDArray]:
        return pool.sweep(lambda group: distinct(parts[group], dtype), len(parts), step)

    known, longest, done = list[NDArray](), max(map(len, blocks)), 0
    while done < len(blocks):
        limits.require_memory(_SORTING_BYTES * sum(map(len, known)), "numbering the vertices")
        count = max(2, limits.how_many_fit(len(blocks), _SORTING_BYTES * longest))
        known, done = known + merged(blocks[done : done + count], 2), done + count
        while len(known) > 1:
            known = merged(known, _MERGED_AT_ONCE)
        limits.require_vertices(len(known[0]))
    return known[0]


def _number_scattered(blocks: list[NDArray], dtype: type, pool: ThreadPool) -> tuple[Ids, Lookup]:
    values = _all_distinct(blocks, dtype, pool)
    ids = values.view(np.int64)
    limits.require_memory(16 * len(ids), "numbering the vertices")
    slots = np.full(1 << (2 * len(ids)).bit_length(), kernels.FREE, np.uint32)
    for begin in range(0, len(ids), BLOCK):
        kernels.insert_ids(ids, begin, min(begin + BLOCK, len(ids)), slots)

    def lookup(block: NDArray) -> NDArray[np.uint32]:
        positions = np.empty(len(block), np.uint32)
        kernels.find_ids(block.astype(np.int64), ids, slots, positions)
        return positions

    return Ids(values), lookup


def extremes(blocks: Sequence[NDArray]) -> tuple[int, int]:
    """The least and the greatest value; (0, -1) if there is none."""
    filled = [block for block in blocks if len(block)]
    return (
        min((int(block.min()) for block in filled), default=0),
        max((int(block.max()) for block in filled), default=-1),
    )


def number_integers(blocks: list[NDArray], pool: ThreadPool) -> Ids:
    """Replace each block by its positions. The ids must all fit in int64, or all in uint64."""
    low, high = extremes(blocks)
    span = high - low
    if span < 2 * sum(map(len, blocks)) + BLOCK and high < 2**63 - 1 and limits.how_many_fit(span, 5) == span:
        ids, lookup = _number_close(blocks, low, high, pool)
    else:
        ids, lookup = _number_scattered(blocks, np.int64 if high < 2**63 else np.uint64, pool)
    limits.require_vertices(len(ids))
    pool.map(lambda index: blocks.__setitem__(index, scratch.keep(lookup(blocks[index]))), len(blocks))
    return ids


def is_integer(label: object) -> bool:
    return isinstance(label, int | np.integer) and not isinstance(label, bool)


def number_labels(labels: Iterable[Hashable]) -> tuple[Ids, NDArray[np.uint32]]:
    """Ids for any hashable labels, and each label's position. Integers ascend; others keep their order."""
    seen: dict[Any, int] = {}
    positions = np.fromiter((seen.setdefault(label, len(seen)) for label in labels), np.uint32)
    if not all(map(is_integer, seen)):
        return Ids(np.fromiter(seen, object, len(seen))), positions
    numbers = list(map(int, seen))
    low, high = min(numbers, default=0), max(numbers, default=0)
    dtype = np.int64 if -(2**63) <= low <= high < 2**63 else np.uint64 if 0 <= low <= high < 2**64 else object
    values = np.array(numbers, dtype)
    order = np.argsort(values)
    ranks = np.empty(len(order), np.uint32)
    ranks[order] = np.arange(len(order), dtype=np.uint32)
    return Ids(values[order]), ranks[positions]
