"""The parts of a search that a rank calls from Python, between messages."""

from numpy.typing import NDArray

from ..bfs import frontier as frontiers
from ..bfs import parents, top_down
from ..bfs.state import Frontier
from ..support.jit import kernel


@kernel
def list_rows(frontier: Frontier, offsets: NDArray) -> None:
    frontiers.list_frontier(frontier, offsets)


@kernel
def cut_arcs(frontier: NDArray, offsets: NDArray, piece_starts: NDArray) -> tuple[int, int]:
    return top_down.cut_pieces(frontier, offsets, piece_starts)


@kernel
def clear_rows(visited: NDArray, limit: int, positions: NDArray, out: NDArray) -> None:
    parents.clear_unreached(visited, limit, positions, positions[:0], out)
