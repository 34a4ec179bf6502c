"""Depths wait on the card until they are asked for, in a few arrays that searches take in turn."""

import os
import threading
import weakref
from typing import cast

import numpy as np
from numpy.typing import NDArray

from hetbfs.devices.cuda.stream import Blank, DeviceArray, Plan, Stream
from hetbfs.layout.layout import Layout
from hetbfs.runtime import buffers
from hetbfs_kernels.cpu.bfs.depths import stamp_trees

_SLOTS = [f"depths {number}" for number in range(3)]


def _tree_heights(layout: Layout) -> NDArray[np.int32]:
    """For each tree vertex, its distance from the core."""
    if layout.core == layout.size:
        return np.empty(0, np.int32)
    heights = np.zeros(layout.size, np.int32)
    heights[layout.core :] = -1
    stamp_trees(layout.hot, layout.core, layout.size, heights, layout.size)
    return heights[layout.core :]


class DepthStore:
    """When every slot holds the depths of a living result, the oldest moves to the host."""

    @staticmethod
    def plan(layout: Layout) -> Plan:
        return {
            "vertices": layout.old_to_new,
            "heights": _tree_heights(layout),
            "depths by position": Blank(layout.num_positions, np.int32),
            **dict.fromkeys(_SLOTS, Blank(layout.size, np.int32)),
        }

    def __init__(self, stream: Stream, plan: Plan, arrays: dict[str, DeviceArray]) -> None:
        self._stream = stream
        self._slots = {name: arrays[name] for name in _SLOTS}
        self._trees = arrays["hot"], arrays["heights"]
        self._tree_rounds = int(cast(NDArray, plan["heights"]).max(initial=0)).bit_length()
        self._vertices, self._by_position = arrays["vertices"], arrays["depths by position"]
        self._outputs = buffers.BufferPool(self._vertices.size)
        self._waiting: weakref.WeakValueDictionary[str, WaitingDepths] = weakref.WeakValueDictionary()
        self.lock = threading.RLock()

    def free_slot(self) -> str:
        with self.lock:
            holders = dict(self._waiting)
            for name in self._slots:
                if name not in holders:
                    return name
            name, oldest = next(iter(holders.items()))
            oldest()
            return name

    def keep(self, slot: str, vertex_limit: int) -> "WaitingDepths":
        """Reserve a finished search's slot for as long as what this returns is alive and not called."""
        with self.lock:
            depths = self._waiting[slot] = WaitingDepths(self, slot, vertex_limit)
        return depths

    def fetch(self, slot: str, vertex_limit: int) -> NDArray[np.int32]:
        stream, by_vertex, out = self._stream, self._slots[slot], self._outputs.take()
        size = by_vertex.size
        with stream.current():
            for _ in range(self._tree_rounds if vertex_limit < size else 0):
                stream.launch(
                    "stamp_trees", size - vertex_limit, (*self._trees, by_vertex), vertex_limit, size
                )
            gather = by_vertex, self._vertices, self._by_position
            stream.launch("depths_by_position", len(out), gather, size, len(out))
            stream.download(out, self._by_position)
        return out

    def release(self, slot: str) -> None:
        del self._waiting[slot]


class WaitingDepths:
    """Call it, from any thread, for one search's depths."""

    def __init__(self, store: DepthStore, slot: str, vertex_limit: int) -> None:
        self._lock = store.lock
        self._state: tuple[DepthStore, str, int] | NDArray[np.int32] = store, slot, vertex_limit
        _on_cards.add(self)

    def __call__(self) -> NDArray[np.int32]:
        if isinstance(self._state, tuple):
            with self._lock:
                if isinstance(self._state, tuple):
                    store, slot, vertex_limit = self._state
                    self._state = store.fetch(slot, vertex_limit)
                    store.release(slot)
        return self._state


_on_cards: weakref.WeakSet[WaitingDepths] = weakref.WeakSet()


def _fetch_before_fork() -> None:
    """A forked child cannot reach the card, yet may read the results that it inherits."""
    while True:
        try:
            depths = _on_cards.pop()
        except KeyError:
            return
        depths()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_fetch_before_fork)
