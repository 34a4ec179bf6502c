"""BlockSteps: what a search asks of a rank's device, between messages.

A claim is two items of a buffer: a row of the rank that receives it, and its parent's global number.
A `limit`, `split` or `floor` is a row of a piece, and a multiple of 64.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from hetbfs.mpi.communicator import Buffer


class OwnTree(NamedTuple):
    """A finished search, by slot."""

    parents: NDArray  # global numbers
    depths: Callable[[], NDArray[np.int32]]  # -1 for a leaf that was not searched
    device_arrays: Any = None  # if set, its on_host("parents") gives the parents, and `parents` is empty


class BlockSteps(Protocol):
    device: str
    name: str
    nbytes: int
    notes: dict[str, Any]

    def warm_up(self) -> None:
        """After `start`, load the kernels that a search from nothing would not call."""

    def start(self, sources: NDArray[np.uint32]) -> tuple[int, int]:
        """Reset everything, and make these own rows the frontier. Returns its size and its out-edges."""

    def frontier_rows(self) -> NDArray[np.uint32]:
        """The own frontier, ascending. Not to be called between a pull and the end of its level."""

    def settled(self, limit: int) -> Buffer:
        """A bitmap of the own rows that are visited, or that this level has pulled."""

    def inbox(self, name: str, length: int) -> Buffer:
        """Room to receive "claims", or the words of "bitmaps" or of "settled"."""

    def mark_bitmaps(self, bitmaps: Buffer) -> None:
        """Mark columns as visited: those of a bitmap from each rank of the grid column."""

    def mark_columns(self, columns: NDArray[np.uint32]) -> None: ...

    def push(self, rows: NDArray[np.uint32], floor: int, limit: int) -> list[Buffer]:
        """For each rank of the grid column, one claim on each unmarked column that `rows` lead to."""

    def pull_own(self, split: int, limit: int) -> None:
        """Find the own rows with a marked neighbour in this block. From `split` on, it may miss some."""

    def pull_for(self, piece: int, settled: Buffer, split: int) -> tuple[Buffer, Buffer]:
        """Likewise for another piece's unsettled rows. Returns claims, and `settled` with those rows."""

    def accept(self, claims: Buffer) -> None:
        """Add claims to a level that began with `pull_own`."""

    def end_level(self, claims: Buffer) -> tuple[int, int]:
        """Make all that was pulled or claimed the frontier. Returns its size and its out-edges, estimated."""

    def visited(self) -> NDArray[np.uint64]:
        """A bitmap of the own rows, on the host."""

    def finish(self, limit: int, orphans: Buffer) -> OwnTree:
        """Unvisited rows below `limit` are unreached, and so are the rows that `orphans` claims."""
