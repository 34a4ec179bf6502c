"""Grid: the ranks in rows and columns, and the cost model that chooses its shape."""

import numbers
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:  # importing it starts MPI
    from hetbfs.mpi.communicator import Communicator

# Bytes that a rank holds for each vertex of its grid row, and of its grid column, on a Kronecker graph.
BYTES_PER_ROW_VERTEX, BYTES_PER_COLUMN_VERTEX = 43, 25


class Shape(NamedTuple):
    rows: int
    columns: int

    def __str__(self) -> str:
        return f"{self.rows}x{self.columns}"

    def bytes_per_vertex(self) -> float:
        """What a rank holds for each vertex of the whole graph, beside its part of the edges."""
        return BYTES_PER_ROW_VERTEX / self.rows + BYTES_PER_COLUMN_VERTEX / self.columns


def default_shape(ranks: int) -> Shape:
    """The shape that takes least memory. The frontiers that a rank receives shrink with the same terms."""
    shapes = (Shape(rows, ranks // rows) for rows in range(1, ranks + 1) if ranks % rows == 0)
    return min(shapes, key=Shape.bytes_per_vertex)


def checked_shape(grid: Any, ranks: int) -> Shape:
    if grid is None:
        return default_shape(ranks)
    if not (
        isinstance(grid, tuple | list)
        and len(grid) == 2
        and all(isinstance(side, numbers.Integral) and not isinstance(side, bool) for side in grid)
    ):
        raise TypeError(f"grid must be two integers, the rows and columns of ranks, not {grid!r}")
    shape = Shape(*map(int, grid))
    if min(shape) < 1 or shape.rows * shape.columns != ranks:
        raise ValueError(
            f"grid {shape} does not fit the job's {ranks} ranks: rows times columns must be {ranks}, "
            f"as in {default_shape(ranks)}"
        )
    return shape


class Grid:
    """Rank r is in row r // columns and column r % columns.

    `row` joins the ranks of this one's row, so `row.rank` is its column and `row.size` the number of columns.
    """

    def __init__(self, comm: "Communicator", shape: Shape) -> None:
        self.comm, self.shape = comm, shape
        self.row = comm.split(comm.rank // shape.columns)
        self.column = comm.split(comm.rank % shape.columns)

    @property
    def bytes_received(self) -> int:
        return self.comm.bytes_received + self.row.bytes_received + self.column.bytes_received

    def close(self) -> None:
        self.row.close()
        self.column.close()
