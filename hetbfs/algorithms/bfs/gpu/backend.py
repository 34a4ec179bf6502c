"""The steps of a search on an NVIDIA card.

The frontier is a queue with prefix sums after a top-down level, and the difference of two bitmaps after
a bottom-up one. Parents start as a copy of the default ones, and are written by position as they are found.
A step clears the counter block, launches, and waits once, for the block's copy in pinned memory.
The step that finds an empty level also completes the parents, so the end of a search costs no further wait.
"""

import time
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs import loop
from hetbfs.algorithms.bfs.gpu.depths import DepthStore
from hetbfs.algorithms.bfs.loop import Step
from hetbfs.algorithms.bfs.policy import Policy
from hetbfs.algorithms.bfs.protocol import NO_TARGET, Query, Trace, Tree
from hetbfs.devices.cuda.device import CudaDevice
from hetbfs.devices.cuda.program import LEVELS, MOST_LEVELS, TALLIES, TARGET_DEPTH, UNREACHED, WARP
from hetbfs.devices.cuda.stream import Blank, Plan, Stream
from hetbfs.errors import CapacityError
from hetbfs.layout.layout import Layout
from hetbfs.runtime import buffers

_TALLY_BITS = 64
_EDGES_A_LONE_THREAD = 4  # beyond this, one block is expected to take longer over a level than a launch
_LEVELS_FOR_A_GUESS = 4  # each run of this many wide levels earns a launch ahead of the host's knowledge
_MOST_WIDE_LEVELS = 32


def _plan(layout: Layout) -> Plan:
    words, trees = -(-layout.size // WARP), np.diff(layout.tree_starts)
    plan: Plan = {
        "offsets": layout.outgoing.offsets,
        "neighbours": layout.outgoing.neighbours,
        "positions": layout.new_to_old,
        "hot": layout.hot,
        "default parents": layout.default_parents,
        "anchors": np.repeat(np.arange(len(trees), dtype=np.uint32), trees),
        "visited": Blank(words, np.uint32),
        "other bitmap": Blank(words, np.uint32),
        "queue": Blank(2 * layout.size, np.uint32),
        "sums": Blank(2 * layout.size, np.uint64),
        "parents": Blank(layout.num_positions, np.int32),
        "counters": Blank(TALLIES + MOST_LEVELS, np.uint64),
    }
    if layout.directed and layout.incoming is not None:
        plan |= {"in offsets": layout.incoming.offsets, "in neighbours": layout.incoming.neighbours}
    return plan | DepthStore.plan(layout)


class GpuBackend:
    def __init__(self, card: CudaDevice, layout: Layout, threads: int) -> None:
        self.device = card.device
        self.name = card.name
        self.threads = threads  # the host's, which prepared the layout
        self._layout = layout
        self._count_bits = layout.size.bit_length()
        if self._count_bits + layout.outgoing.num_arcs.bit_length() > _TALLY_BITS:
            raise CapacityError(
                f"{layout.size:,} vertices with {layout.outgoing.num_arcs:,} arcs are too many for a card, "
                f"on which the two counts share {_TALLY_BITS} bits"
            )

        self.stream = stream = Stream(card)
        plan = _plan(layout)
        with stream.current():
            self._arrays = arrays = stream.allocate(plan)
            self._counters = stream.pinned(TALLIES + MOST_LEVELS, np.uint64)
        self.nbytes = sum(array.nbytes for array in arrays.values())
        self._depth_store = DepthStore(stream, plan, arrays)
        self._outputs = buffers.BufferPool(layout.num_positions)
        self._visited, self._other_bitmap = arrays["visited"], arrays["other bitmap"]
        self._in_rows = (
            arrays.get("in offsets", arrays["offsets"]),
            arrays.get("in neighbours", arrays["neighbours"]),
            arrays["hot"] if len(layout.hot) else None,
        )

    def search(self, policy: Policy, query: Query) -> tuple[Tree, Trace]:
        return loop.search(self, policy, query)

    def start(self, sources: NDArray[np.uint32], target: int) -> Step:
        layout, arrays, stream = self._layout, self._arrays, self.stream
        offsets = layout.outgoing.offsets
        edges = int((offsets[sources + 1] - offsets[sources]).sum())
        with stream.current():
            self._slot = self._depth_store.free_slot()
            self._target = layout.size if target == NO_TARGET else target
            self._frontier = edges << self._count_bits | len(sources)
            self._depth = self._wide_levels = 0
            self._queued = True
            self._unreached: int | None = None  # until the parents are complete
            self._bind()
            stream.upload(arrays["queue"], sources, layout.size)
            stream.fill(self._visited, 0)
            stream.fill(arrays[self._slot], 0xFF)
            stream.fill(arrays["counters"], 0)
            if len(layout.default_parents):
                stream.copy(arrays["parents"], arrays["default parents"])
            else:
                stream.fill(arrays["parents"], 0xFF)
            stream.launch("start_search", len(sources), self._search, len(sources))
        return Step([len(sources)], edges, edges, target != NO_TARGET and target in sources)

    def top_down(self, vertex_limit: int, max_levels: int, edge_budget: int) -> Step:
        stream, lone_budget = self.stream, _EDGES_A_LONE_THREAD * self.stream.lone_block
        with stream.current():
            stream.fill(self._arrays["counters"], 0)
            self._queue_frontier()
            if self._frontier >> self._count_bits > lone_budget:
                return self._push_wide(vertex_limit, max_levels, edge_budget)
            levels = min(max_levels, MOST_LEVELS)
            step = vertex_limit, self._depth, self._frontier, min(edge_budget, lone_budget), levels
            stream.launch_one_block("top_down_levels", self._search, *step)
            return self._step(vertex_limit, levels)

    def bottom_up(self, vertex_limit: int, split: int) -> Step:
        stream = self.stream
        with stream.current():
            stream.fill(self._arrays["counters"], 0)
            arguments = *self._search, *self._in_rows, self._other_bitmap
            stream.launch("bottom_up", self._layout.size, arguments, vertex_limit, self._depth)
            self._visited, self._other_bitmap = self._other_bitmap, self._visited
            self._bind()
            self._queued, self._wide_levels = False, 0
            return self._step(vertex_limit, 1)

    def finish(self, vertex_limit: int) -> Tree:
        size, arrays, stream = self._layout.size, self._arrays, self.stream
        with stream.current():
            if (unreached := self._unreached) is None:
                self._clear_unreached(vertex_limit, if_ended=False)
                unreached = self._read_counters(0).item(UNREACHED)
            # Pageable: a result may live long, and a forked child does not inherit pinned memory.
            parents = self._outputs.take()
            started = time.perf_counter()
            stream.download(parents, arrays["parents"])
            copy_seconds = time.perf_counter() - started
        return Tree(parents, self._depth_store.keep(self._slot, vertex_limit), size - unreached, copy_seconds)

    def warm_up(self) -> None:
        """The kernels are loaded already. This pays for each one's first launch, and the output's pages."""
        size = self._layout.size
        self.start(np.zeros(0, np.uint32), NO_TARGET)
        with self.stream.current():
            self.stream.fill(self._visited, 0xFF)  # leaves nothing to scan
        if self._layout.incoming is not None:
            self.bottom_up(size, size)
        self.top_down(size, 1, 0)
        with self.stream.current():
            self._push_wide(size, 1, 0)
        self.finish(self._layout.core).depths()

    def _bind(self) -> None:
        """Gather the kernels' SEARCH_PARAMETERS."""
        arrays = self._arrays
        self._search: tuple[Any, ...] = (
            arrays["offsets"],
            arrays["neighbours"],
            arrays["positions"],
            self._visited,
            arrays["queue"],
            arrays["sums"],
            arrays[self._slot],
            arrays["parents"],
            arrays["counters"],
            *map(np.uint64, (self._layout.size, self._count_bits, self._target)),
        )

    def _queue_frontier(self) -> None:
        if not self._queued:
            self._queued = True
            arguments = *self._search, self._other_bitmap
            self.stream.launch("bitmap_to_queue", self._visited.size, arguments, self._depth)

    def _push_wide(self, vertex_limit: int, max_levels: int, edge_budget: int) -> Step:
        """A search that has been wide and top-down for long, as on a mesh, is likely to stay so."""
        levels = min(max_levels, 1 + self._wide_levels // _LEVELS_FOR_A_GUESS, _MOST_WIDE_LEVELS)
        edges, step = (
            self._frontier >> self._count_bits,
            (vertex_limit, self._depth, self._frontier, edge_budget),
        )
        for level in range(levels):
            work = max(edges, self.stream.card.resident_threads) if level else edges
            self.stream.launch("top_down", work, self._search, *step, level)
        self._wide_levels += levels
        return self._step(vertex_limit, levels)

    def _clear_unreached(self, vertex_limit: int, if_ended: bool) -> None:
        arguments = *self._search, self._arrays["anchors"]
        self.stream.launch("clear_unreached", self._layout.size, arguments, vertex_limit, if_ended)

    def _read_counters(self, levels: int) -> NDArray[np.uint64]:
        counters = self._counters[: TALLIES + levels]
        self.stream.download(counters, self._arrays["counters"])
        return counters

    def _step(self, vertex_limit: int, most_levels: int) -> Step:
        self._clear_unreached(vertex_limit, if_ended=True)
        counters, bits = self._read_counters(most_levels), self._count_bits
        tallies = counters[TALLIES : TALLIES + counters.item(LEVELS)].tolist()
        self._frontier = tallies[-1]
        self._unreached = None if self._frontier else counters.item(UNREACHED)
        self._depth += len(tallies)
        sizes = [tally & (1 << bits) - 1 for tally in tallies]
        return Step(sizes, tallies[-1] >> bits, sum(tallies) >> bits, bool(counters[TARGET_DEPTH]))
