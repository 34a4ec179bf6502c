"""Stage: pick each vertex's likeliest parent (degree-aware bottom-up, Zhang et al.)."""

import numpy as np
from numpy.typing import NDArray

from hetbfs import buffers
from hetbfs.rows import Rows
from hetbfs.workers import Team
from hetbfs_kernels.cpu.ordering import hottest_neighbours


def hot_neighbours(outgoing: Rows, incoming: Rows, first_will_do: bool, team: Team) -> NDArray[np.uint32]:
    hot = buffers.aligned_zeros(-(-len(incoming) // 64) * 64, np.uint32)
    degrees = np.empty(0, np.int32) if first_will_do else outgoing.degrees()
    blocks, rows = incoming.blocks(), (incoming.offsets, incoming.neighbours)
    team.map(lambda i: hottest_neighbours(blocks[i].start, blocks[i].stop, *rows, degrees, hot), len(blocks))
    return hot


def default_parents(hot: NDArray, positions: NDArray, vertices: NDArray, team: Team) -> NDArray[np.int32]:
    """The hot neighbours by position and as positions: what a search's output starts as."""
    by_vertex = np.full(len(positions) + 1, -1, np.int32)
    team.sweep(lambda part: np.copyto(by_vertex[part], positions[hot[part]], "unsafe"), len(positions))
    parents = buffers.aligned_zeros(len(vertices), np.int32)
    team.sweep(lambda part: np.copyto(parents[part], by_vertex[vertices[part]]), len(vertices))
    return parents
