"""The five Graph500 rules over a grid, against the input edges and never against the search's blocks.

Each rank gets the input edges of one block, and for each search the depths and parents of its grid row and
its grid column. Laid end to end, those are the vertices of a graph that one process's kernel can check.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.result import SearchResult
from hetbfs.algorithms.bfs.verify import Edges, broken_rule
from hetbfs.errors import ValidationError
from hetbfs.graph.ids import Ids
from hetbfs.mpi.communicator import Communicator
from hetbfs.mpi.partition import Partition
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.bfs.verify import DEPTH, NONE, PARENT, check_edges

_UNREACHED = 2**31 - 2
_MASKS = np.array([[2], [2**31], [_UNREACHED], [2**32 - 1], [0]], np.uint64) << 32  # one field of 32 bits
_ELSEWHERE = -2  # stands for a parent that no edge of this block can show


class GridValidator:
    """Checks whole searches. Every rank raises the same ValidationError, or none does."""

    def __init__(self, ids: Ids, edges: Edges, partition: Partition, pool: ThreadPool) -> None:
        self._ids, self._partition, self._pool, self._two_way = ids, partition, pool, edges.two_way
        self._grid = grid = partition.grid
        self._first_column = grid.row.size * partition.slots
        self._edges = list(partition.route(edges._replace(two_way=False), pool))
        for _, columns in self._edges:
            columns += np.uint32(self._first_column)
        self._state = np.empty((sum(grid.shape) * partition.slots, 2), np.int32)

    def check(self, result: SearchResult) -> None:
        """Raises ValidationError."""
        comm, parents, depths = self._grid.comm, result.parents, result.depths
        reached = comm.total(self._check_tree(parents, depths, result.sources))
        self._share_tree(parents, depths)
        self._check_edges()
        self._check_parents_confirmed(parents, depths)
        if reached != result.num_reached:
            raise broken_rule(
                4, f"the tree has {reached:,} vertices, and num_reached is {result.num_reached}"
            )

    def _name(self, number: Any) -> str:
        return repr(self._ids.at([int(number)])[0]) if number < len(self._ids) else str(number)

    def _refuse(self, faulty: NDArray[np.bool_], rule: int, cause: str, **by_slot: NDArray) -> None:
        """Raise for the first faulty slot. `cause` is formatted with that slot's values."""
        if faulty.any():
            slot = np.array([faulty.argmax()])
            values = {key: array[slot[0]] for key, array in by_slot.items()}
            if "parent" in values:
                values["parent"] = self._name(values["parent"])
            raise broken_rule(
                rule, f"vertex {self._name(self._partition.numbers(slot)[0])} {cause.format(**values)}"
            )

    def _check_tree(self, parents: NDArray, depths: NDArray[np.int32], sources: NDArray) -> int:
        """Rules 1 and 2: depths that fall by one towards each parent leave no room for a cycle."""
        partition, comm, refuse = self._partition, self._grid.comm, self._refuse
        reached, is_source = parents != NONE, np.zeros(len(parents), np.bool_)
        is_source[partition.own_slots(sources)] = True
        with comm.collective_errors():
            is_root = parents == partition.numbers(np.arange(len(parents)))
            refuse((parents < NONE) | (parents >= partition.count), 1, "has parent {p}, no vertex", p=parents)
            refuse(is_source & ~is_root, 1, "is a source, and not its own parent")
            refuse(is_root & ~is_source, 1, "is its own parent, and is not a source")
            refuse(is_source & (depths != 0), 2, "has depth {depth}, and is a source", depth=depths)
            refuse(~reached & (depths != NONE), 4, "has depth {depth}, and is not in the tree", depth=depths)
        children, above = reached & ~is_source, np.zeros_like(depths)
        above[children] = partition.look_up(depths, parents[children])
        with comm.collective_errors():
            refuse(children & (above < 0), 1, "has parent {parent}, which is not in the tree", parent=parents)
            cause = "has depth {depth}, and its parent {parent} has depth {above}"
            refuse(children & (depths != above + 1), 2, cause, depth=depths, parent=parents, above=above)
        return int(np.count_nonzero(reached))

    def _share_tree(self, parents: NDArray, depths: NDArray[np.int32]) -> None:
        """Fill the state. A parent is given as its index in the other half, where an edge to it ends."""
        grid, slots = self._grid, self._partition.slots
        owners, parent_slots = self._partition.locate(np.maximum(parents, 0))
        owner_rows, owner_columns = np.divmod(owners, np.uint32(grid.shape.columns))
        has_parent, own = depths > 0, np.empty((slots, 2), np.int32)
        own[:, DEPTH] = np.where(depths < 0, _UNREACHED, depths)

        def share(comm: Communicator, half: NDArray, holders: NDArray, indices: NDArray) -> None:
            """holders[slot] is the rank of `comm` whose block would have the edge from that parent."""
            for distance in range(comm.size):
                receiver, sender = (comm.rank + distance) % comm.size, (comm.rank - distance) % comm.size
                own[:, PARENT] = np.where(has_parent & (holders == receiver), indices, _ELSEWHERE)
                comm.exchange(
                    {receiver: own.reshape(-1)}, {sender: half[sender * slots :][:slots].reshape(-1)}
                )

        as_columns = (self._first_column + owner_rows * slots + parent_slots).view(np.int32)
        share(grid.row, self._state[: self._first_column], owner_columns, as_columns)
        as_rows = (owner_columns * slots + parent_slots).view(np.int32)
        share(grid.column, self._state[self._first_column :], owner_rows, as_rows)

    def _check_edges(self) -> None:
        """Rules 3 and 4. It also clears each parent that an edge shows."""

        def task(index: int) -> int:
            plane = self._state.reshape(-1).view(np.uint64)
            return check_edges(
                *self._edges[index], self._two_way, plane, _MASKS.copy(), np.zeros((1, 64), np.int64)
            )

        outcomes, ends = self._pool.map(task, len(self._edges)), None
        for edges, fault in zip(self._edges, outcomes, strict=True):
            if fault != NONE:
                ends = [self._describe(int(each[fault])) for each in edges]
        for ends_on_a_rank in filter(None, self._grid.comm.gather(ends)):
            raise self._long_edge(sorted(ends_on_a_rank))

    def _describe(self, index: int) -> tuple[int, int, int]:
        """The depth, the owner and the slot of a vertex of the state."""
        grid, (part, slot) = self._grid, divmod(index, self._partition.slots)
        columns = grid.shape.columns
        owner = (
            grid.column.rank * columns + part
            if part < columns
            else (part - columns) * columns + grid.row.rank
        )
        return self._state.item(index, DEPTH), owner, slot

    def _long_edge(self, ends: list[tuple[int, int, int]]) -> ValidationError:
        numbers = self._grid.comm.gather(self._partition.numbers(np.array([slot for _, _, slot in ends])))
        near, far = (self._name(numbers[owner][side]) for side, (_, owner, _) in enumerate(ends))
        edge = f"an edge leads from vertex {near}, at depth {ends[0][0]}, to vertex {far}"
        if ends[1][0] == _UNREACHED:
            return broken_rule(4, f"{edge}, which was not reached")
        return broken_rule(3, f"{edge}, at depth {ends[1][0]}")

    def _check_parents_confirmed(self, parents: NDArray, depths: NDArray[np.int32]) -> None:
        """Rule 5."""
        grid, slots = self._grid, self._partition.slots
        confirmed = depths <= 0
        for comm, half in zip(
            (grid.row, grid.column), np.split(self._state, [self._first_column]), strict=True
        ):
            bits = comm.reduce(
                np.packbits(half[:, PARENT].reshape(comm.size, -1) == NONE, axis=1).ravel(), "or"
            )
            confirmed |= np.unpackbits(bits.reshape(comm.size, -1)[comm.rank], count=slots).view(np.bool_)
        with grid.comm.collective_errors():
            self._refuse(~confirmed, 5, "has no edge from its parent {parent}", parent=parents)
