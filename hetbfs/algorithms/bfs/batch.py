"""What validation keeps of many searches until its next pass over the edges: their depths and claims.

The terms are those of kernels/cpu/bfs/verify.py.
"""

from typing import NamedTuple

import numpy as np

from hetbfs.graph.csr import Arcs
from hetbfs.runtime import buffers, limits, scratch
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.bfs import verify as kernels
from hetbfs_kernels.cpu.bfs.verify import BUCKET, CONFIRMED, NO_CLAIM, NONE, Claims, Tree

BLOCK = 1 << 18
_CACHED = 1 << 15  # vertices whose words stay in the cache while they are interleaved
_MAX_SEARCHES = 256  # a claim names its search in a byte
_ALLOWED_BYTES, _ALLOWED_VERTEX_BYTES = 1 << 30, 32  # a batch may take the greater of these
_MAX_SLOTS = 1 << 32
_SLOT_BYTES = 9
_FULLEST, _GROWTH = 0.7, 2.5


class _Field(NamedTuple):
    plane: int
    shift: int
    width: int
    unreached: int

    @property
    def top(self) -> int:
        return self.shift + self.width - 1


class LongEdge(Exception):
    """An edge that breaks rule 3 or 4: (the search, the end nearer its source, the other end)."""


def _new_table(slots: int) -> Claims:
    slots += -slots % BUCKET
    return Claims(buffers.aligned_zeros(slots, np.uint64), np.zeros(slots, np.uint8))


class Batch:
    """Searches are numbered from 0, in the order added. Once closed, it checks edges."""

    def __init__(self, count: int, pool: ThreadPool) -> None:
        self._count, self._pool = count, pool
        self._planes = [np.full(count, NO_CLAIM, np.uint64)]
        self._fields: list[_Field] = []
        self._claims, self._claimed = _new_table(BUCKET), 0
        self._words = self._masks = np.empty((0, 0), np.uint64)  # set by `close`

    def add(self, tree: Tree) -> bool:
        """Returns False, and can then take no more, if there is no room for the tree. One always fits."""
        field, search = self._next_field(tree.unreached), len(self._fields)
        opens = field.plane == len(self._planes)
        if search and (search == _MAX_SEARCHES or (opens and not self._may_take(8 * self._count))):
            return False
        if opens:
            self._planes.append(np.zeros(self._count, np.uint64))
        if not self._add_claims(tree, search):
            return False
        plane = self._planes[field.plane]
        self._pool.sweep(
            lambda part: kernels.record_depths(tree.depths[part], tree.unreached, field.shift, plane[part]),
            self._count,
            BLOCK,
        )
        self._fields.append(field)
        return True

    def _next_field(self, unreached: int) -> _Field:
        width = (unreached + 1).bit_length() + 1
        plane, shift = (self._fields[-1].plane, self._fields[-1].top + 1) if self._fields else (0, 32)
        return (
            _Field(plane, shift, width, unreached)
            if shift + width <= 64
            else _Field(plane + 1, 0, width, unreached)
        )

    def _may_take(self, more: int) -> bool:
        held = 8 * self._count * len(self._planes) + _SLOT_BYTES * len(self._claims.keys)
        allowed = max(_ALLOWED_BYTES, _ALLOWED_VERTEX_BYTES * self._count)
        return held + more <= allowed and limits.how_many_fit(1, more) == 1

    def _add_claims(self, tree: Tree, search: int) -> bool:
        """A wave of vertices at a time, so that few claims wait for the table."""

        def record(begin: int) -> Claims:
            end = min(begin + BLOCK, self._count)
            keys = np.empty(end - begin, np.uint64)
            listed = kernels.record_claims(tree, begin, end, self._planes[0], keys)
            return Claims(keys[:listed], np.full(listed, search, np.uint8))

        def record_all(starts: range) -> list[Claims]:
            return self._pool.map(lambda index: record(starts[index]), len(starts))

        wave = 4 * self._pool.size * BLOCK
        for first in range(0, self._count, wave):
            others = record_all(range(first, min(first + wave, self._count), BLOCK))
            if not self._make_room(sum(len(each.keys) for each in others)):
                return False
            self._claimed += self._insert(others)
        return True

    def _insert(self, parts: list[Claims]) -> int:
        return sum(
            self._pool.map(lambda index: kernels.insert_claims(parts[index], self._claims), len(parts))
        )

    def _make_room(self, more: int) -> bool:
        old, slots = self._claims, int(_GROWTH * (self._claimed + more))
        if self._claimed + more <= _FULLEST * len(old.keys):
            return True
        if slots >= _MAX_SLOTS or not self._may_take(_SLOT_BYTES * slots):
            return False
        self._claims = _new_table(slots)
        parts = [slice(start, start + BLOCK) for start in range(0, len(old.keys), BLOCK)]

        def move(index: int) -> int:
            keys, searches = old.keys[parts[index]], old.searches[parts[index]]
            used = np.flatnonzero(keys != 0)
            return kernels.insert_claims(Claims(keys[used], searches[used]), self._claims)

        self._pool.map(move, len(parts))
        return True

    def close(self) -> None:
        """Interleave the planes, releasing them as that goes."""
        planes, self._planes = self._planes, []
        self._masks = np.zeros((kernels.MASKS, len(planes)), np.uint64)
        for plane, shift, width, unreached in self._fields:
            bits = 2, 1 << width - 1, unreached, (1 << width) - 1, 0
            self._masks[:, plane] |= np.array([each << shift for each in bits], np.uint64)
        if len(planes) == 1:
            self._words = planes[0].reshape(-1, 1)
            return
        self._words, wave = np.empty((self._count, len(planes)), np.uint64), 2 * self._pool.size * BLOCK

        def interleave(first: int) -> None:
            words, pieces = self._words[first : first + wave], [each[first : first + wave] for each in planes]
            self._pool.sweep(
                lambda part: np.stack([each[part] for each in pieces], 1, words[part]), len(words), _CACHED
            )
            for each in planes:
                scratch.release(each[: first + wave], first)

        for first in range(0, self._count, wave):
            interleave(first)

    def check_edges(self, arcs: Arcs, two_way: bool) -> list[int]:
        """For each search, how many of the edges leave a reached vertex, loops aside. Raises LongEdge."""
        counts = np.zeros((self._words.shape[1], 64), np.int64)
        edge = kernels.check_edges(*arcs, two_way, self._words.reshape(-1), self._masks.copy(), counts)
        if edge != NONE:
            raise self._long_edge(int(arcs[0][edge]), int(arcs[1][edge]), two_way)
        if self._claimed:
            kernels.confirm_claims(*arcs, two_way, self._claims.keys)
        return [counts.item(each.plane, each.top) for each in self._fields]

    def depth(self, search: int, vertex: int) -> int | None:
        """None if the vertex was not reached."""
        field = self._fields[search]
        depth = self._words.item(vertex, field.plane) >> field.shift & (1 << field.width) - 1
        return None if depth == field.unreached else depth

    def _long_edge(self, tail: int, head: int, two_way: bool) -> LongEdge:
        for search, field in enumerate(self._fields):
            for near, far in ((tail, head), (head, tail))[: 1 + two_way]:
                high, low = self.depth(search, near), self.depth(search, far)
                if high is not None and (field.unreached if low is None else low) > high + 1:
                    return LongEdge(search, near, far)
        raise AssertionError("the kernel found a fault that no search has")

    def unconfirmed(self) -> tuple[int, int, int] | None:
        """After every edge has been checked, a claim that none confirmed: its search, vertex and parent.

        Claims of a tree that did not fit are left to the next batch.
        """
        firsts, (keys, searches) = self._words.view(np.int32)[:, kernels.PARENT], self._claims

        def among_firsts(part: slice) -> tuple[int, int, int] | None:
            for vertex in (part.start + np.flatnonzero(firsts[part] != NONE)).tolist():
                for search in range(len(self._fields)):
                    if self.depth(search, vertex):
                        return search, vertex, firsts.item(vertex)
            return None

        def among_others(part: slice) -> tuple[int, int, int] | None:
            waiting = (keys[part] != 0) & (keys[part] < CONFIRMED) & (searches[part] <= len(self._fields) - 1)
            if not waiting.any():
                return None
            slot = part.start + int(waiting.argmax())
            return searches.item(slot), keys.item(slot) & NO_CLAIM, keys.item(slot) >> 32

        found = self._pool.sweep(among_firsts, self._count) + self._pool.sweep(among_others, len(keys))
        return min(filter(None, found), default=None)
