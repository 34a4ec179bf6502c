"""The level loop of a search over a grid of ranks, and all its messages.

Each rank keeps a bitmap of the visited vertices of its grid column (Peng et al.), so top-down claims a
vertex at most once from each rank, and bottom-up sends no edges.

- Top-down (Buluc and Madduri): the frontier is gathered along the grid row, and claims go down the column.
- Bottom-up (Beamer et al.): each piece's bitmap of settled rows goes round the grid row, so that a row is
  scanned only until some block finds its parent. The claims then go to the piece's owner.

Every choice is made from totals over all ranks, so that they all make the same calls.
"""

import time
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.policy import BOTTOM_UP, TOP_DOWN, Policy
from hetbfs.algorithms.bfs.protocol import Call, Trace, Tree
from hetbfs.mpi.block import Block
from hetbfs.mpi.communicator import Buffer, Communicator
from hetbfs.mpi.steps import BlockSteps, OwnTree
from hetbfs_kernels.cpu.bfs.direction import HYBRID, Counters, should_pull
from hetbfs_kernels.cpu.mpi import gaps
from hetbfs_kernels.cpu.mpi import steps as kernels

PHASES = ("compute", "communication", "barrier", "allreduce")
_SPARSE = 128  # a frontier of at most 1 in this many vertices travels as a list


class OwnQuery(NamedTuple):
    """A search, in this rank's rows."""

    sources: NDArray[np.uint32]
    target: NDArray[np.uint32]  # empty unless this rank owns it
    max_depth: int
    skips_leaves: bool  # they are then searched only as sources and the sources' children


class _Level(NamedTuple):
    size: int
    edges: int
    holds_target: int


def _gather_rows(
    rows: NDArray[np.uint32], comm: Communicator, strides: tuple[int, int]
) -> NDArray[np.uint32]:
    """Every rank's ascending rows, renumbered by `gaps.decode`."""
    if comm.size == 1:
        return rows
    encoded = np.empty(gaps.MOST_BYTES * len(rows), np.uint8)
    data, lengths = comm.concatenate(encoded[: gaps.encode(rows, encoded)])
    out = np.empty(len(data), np.uint32)
    return out[: gaps.decode(data, lengths, *strides, out)]


class GridSearch:
    """Runs one search at a time. `seconds` and `bytes_received` describe the latest."""

    def __init__(self, block: Block, steps: BlockSteps, policy: Policy, splits: bool) -> None:
        """With `splits`, a bottom-up level may push to its lightest vertices."""
        self._block, self._steps, self._policy, self._grid = block, steps, policy, block.partition.grid
        self._splits = splits and policy.rule.method == HYBRID
        self._unvisited = np.empty(block.own_core, np.uint32)

    def warm_up(self) -> None:
        """Run every step on nothing, so that no kernel is loaded inside a timer."""
        steps, piece, none = self._steps, self._block.piece, np.empty(0, np.uint32)
        self._reset_costs()
        steps.start(none)
        gaps.decode(np.empty(0, np.uint8), np.array([gaps.encode(none, np.empty(0, np.uint8))]), 1, 1, none)
        self._split(Counters(0, 0, 0, 0), 0)
        steps.warm_up()
        steps.mark_columns(none)
        self._top_down(piece)
        self._bottom_up(0, piece)
        self._finish(True, 0).depths()

    def search(self, query: OwnQuery) -> tuple[Tree, Trace]:
        block, rule = self._block, self._policy.rule
        self._reset_costs()
        limit, vertices = block.piece, block.vertices
        level = self._end_level(self._steps.start(query.sources), query, limit)
        sizes, calls, visits, unvisited_edges, pull = [level.size], list[Call](), 0, block.arcs, False
        while level.size and not level.holds_target and len(calls) < query.max_depth:
            started, visits, unvisited_edges = self._clock, visits + level.size, unvisited_edges - level.edges
            if calls and query.skips_leaves:
                limit, vertices = block.own.core, block.vertices - block.leaves
            counters = Counters(level.size, level.edges, vertices - visits, unvisited_edges)
            pull = should_pull(rule, pull, counters)
            own = self._bottom_up(self._split(counters, limit), limit) if pull else self._top_down(limit)
            level = self._end_level(own, query, limit)
            sizes.append(level.size)
            calls.append(Call(BOTTOM_UP if pull else TOP_DOWN, 1, self._clock - started))
        skipped = limit < block.piece
        tree = self._finish(skipped, sum(sizes))
        return tree, Trace(sizes if level.size else sizes[:-1], calls, skipped, exhausted=not level.size)

    def _reset_costs(self) -> None:
        self.seconds = dict.fromkeys(PHASES, 0.0)
        self._clock, self._bytes_before = time.perf_counter(), self._grid.bytes_received

    def _lap(self, phase: str) -> None:
        before, self._clock = self._clock, time.perf_counter()
        self.seconds[phase] += self._clock - before

    def _split(self, counters: Counters, limit: int) -> int:
        """The row from which to push."""
        ranks = self._grid.comm.size
        if not self._splits:
            return limit
        return min(limit, kernels.choose_split(self._block.degree_steps, counters, limit * ranks) // ranks)

    def _send_claims(self, claims: list[Buffer], comm: Communicator) -> Buffer:
        self._lap("compute")
        coming = comm.exchange_counts([len(each) for each in claims])
        self._lap("barrier")
        received = comm.alltoallv(claims, coming, self._steps.inbox("claims", sum(coming)))
        self._lap("communication")
        return received

    def _push(self, own_rows: NDArray[np.uint32], floor: int, limit: int) -> Buffer:
        """The claims on this rank's rows in floor..limit-1, from every rank's `own_rows`."""
        self._lap("compute")
        rows = _gather_rows(own_rows, self._grid.row, (1, self._block.piece // 64))
        self._lap("allreduce")
        return self._send_claims(self._steps.push(rows, floor, limit), self._grid.column)

    def _top_down(self, limit: int) -> tuple[int, int]:
        return self._steps.end_level(self._push(self._steps.frontier_rows(), 0, limit))

    def _bottom_up(self, split: int, limit: int) -> tuple[int, int]:
        steps = self._steps
        frontier = steps.frontier_rows() if split < limit else None
        steps.pull_own(split, limit)
        if self._grid.row.size > 1:
            steps.accept(self._pull_for_others(split, limit))
        if frontier is None:
            return steps.end_level(steps.inbox("claims", 0))
        self._share_bitmaps(limit)  # or most of what was just pulled would be claimed again
        return steps.end_level(self._push(frontier, split, limit))

    def _pull_for_others(self, split: int, limit: int) -> Buffer:
        steps, row = self._steps, self._grid.row
        settled, claims = steps.settled(limit), [steps.inbox("claims", 0)] * row.size
        for distance in range(1, row.size):
            piece, arriving = (row.rank + distance) % row.size, steps.inbox("settled", limit // 64)
            self._lap("compute")
            row.exchange({(row.rank - 1) % row.size: settled}, {(row.rank + 1) % row.size: arriving})
            self._lap("communication")
            claims[piece], settled = steps.pull_for(piece, arriving, split)
        return self._send_claims(claims, row)

    def _share_bitmaps(self, limit: int) -> None:
        steps, column = self._steps, self._grid.column
        self._lap("compute")
        steps.mark_bitmaps(
            column.all_gather(steps.settled(limit), steps.inbox("bitmaps", column.size * limit // 64))
        )
        self._lap("allreduce")

    def _end_level(self, own: tuple[int, int], query: OwnQuery, limit: int) -> _Level:
        """Add up the new frontier, and mark it on every rank of the grid column."""
        steps, column = self._steps, self._grid.column
        holds_target = len(query.target) and query.target[0] in steps.frontier_rows()
        self._lap("compute")
        level = _Level(*self._grid.comm.totals(*own, holds_target))
        self._lap("barrier")
        if level.size * _SPARSE > self._block.vertices:
            self._share_bitmaps(limit)
        elif level.size:
            steps.mark_columns(_gather_rows(steps.frontier_rows(), column, (column.size, 1)))
            self._lap("allreduce")
        return level

    def _finish(self, skipped_leaves: bool, visits: int) -> Tree:
        """A skipped leaf keeps its default parent, unless a push from the unreached core finds it."""
        block, steps, comm = self._block, self._steps, self._grid.comm
        if skipped_leaves:
            unvisited = self._unvisited[
                : kernels.list_unvisited(steps.visited(), block.own_core, self._unvisited)
            ]
            orphans = self._push(unvisited, block.own.core, block.piece)
            tree, unreached = steps.finish(block.own.core, orphans), len(unvisited) + len(orphans) // 2
        else:
            tree, unreached = steps.finish(block.piece, steps.inbox("claims", 0)), 0
        self._lap("compute")
        unreached = comm.total(unreached)  # it also makes every rank's timer cover every rank's work
        self._lap("barrier")
        self.bytes_received = self._grid.bytes_received - self._bytes_before
        if skipped_leaves:
            return Tree(
                tree.parents, lambda: self._with_leaves(tree), block.vertices - unreached, tree.device_arrays
            )
        return Tree(tree.parents, tree.depths, visits, tree.device_arrays)

    def _with_leaves(self, tree: OwnTree) -> NDArray[np.int32]:
        parents = tree.parents if tree.device_arrays is None else tree.device_arrays.on_host("parents")
        depths = tree.depths()
        leaves = np.flatnonzero((depths < 0) & (parents >= 0))
        depths[leaves] = self._block.partition.look_up(depths, parents[leaves]) + 1
        return depths
