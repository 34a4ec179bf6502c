"""Block: one rank's part of a graph, renumbered for searching."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.csr import CSR
from hetbfs.layout.layout import Layout
from hetbfs.mpi.partition import Partition


@dataclass(frozen=True, eq=False)
class Block:
    """The arcs between the vertices of a rank's grid row, as rows, and of its grid column, as columns.

    Each rank numbers its own vertices that have an edge: the core by falling degree, then from `own.core` on
    the peeled leaves. Both stretches are padded, so that every rank has `piece` rows and the same `own.core`.
    The block's rows are those pieces end to end. Its columns take a word of 64 from each piece in turn, so
    that hubs come first in every row.
    """

    partition: Partition
    # This rank's piece: a vertex is a row of it, and a position a slot. Neighbours are columns, and parents
    # global numbers. Padding rows have the spare slot, and isolated slots the last row, which is padding.
    own: Layout
    outgoing: CSR
    incoming: CSR  # the same object if the graph is symmetric
    row_numbers: NDArray  # global numbers
    column_numbers: NDArray
    degree_offsets: NDArray[np.int64]  # by own row: the running sum of out-degrees over all blocks
    own_core: int  # the rows of the core that are not padding
    own_leaves: int
    # The rest is of the whole graph, and the same on every rank.
    vertices: int  # that have an edge
    leaves: int
    arcs: int
    most_arcs: int  # in one block
    degree_steps: NDArray[np.int64]  # as in one process, over all ranks' rows taken in turn

    @property
    def piece(self) -> int:
        return self.own.size

    @property
    def nbytes(self) -> int:
        own = self.own
        tables = self.row_numbers, self.column_numbers, self.degree_offsets, own.new_to_old, own.old_to_new
        incoming = self.incoming.nbytes * (self.incoming is not self.outgoing)
        return self.outgoing.nbytes + incoming + sum(each.nbytes for each in (*tables, own.default_parents))


def rows_of_piece(rows: CSR, index: int, piece: int) -> CSR:
    return CSR(rows.offsets[index * piece : (index + 1) * piece + 1], rows.neighbours)


def first_neighbours(rows: CSR) -> NDArray[np.uint32]:
    """The hot neighbours, since columns go by falling degree. That of an empty row is never used."""
    return rows.neighbours[rows.offsets[:-1]]
