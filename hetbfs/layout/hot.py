"""Stage: pick each vertex's likeliest parent (degree-aware bottom-up, Zhang et al.)."""

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.csr import CSR
from hetbfs.runtime import buffers
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.bfs.state import WINDOW_FIELDS
from hetbfs_kernels.cpu.layout.ell import fill_windows
from hetbfs_kernels.cpu.layout.ordering import best_neighbour_ranks, hottest_neighbours

_LIGHT = 128
_LAST_RANK = np.iinfo(np.uint16).max


def degree_ranks(by_degree: NDArray[np.uint32], count: int) -> NDArray[np.uint16]:
    """By position, its index in `by_degree`, as far as 16 bits count."""
    ranks = np.full(count, _LAST_RANK, np.uint16)
    ranks[by_degree[:_LAST_RANK]] = np.arange(min(len(by_degree), _LAST_RANK))
    return ranks


def group_by_hot(
    by_degree: NDArray[np.uint32], degrees: NDArray[np.int32], incoming: CSR, pool: ThreadPool
) -> NDArray[np.uint32]:
    """Among light vertices of equal degree, put together those that share a hot neighbour.

    A whole word of them then stands or falls by a few adjacent bits of the visited bitmap.
    """
    ranks = degree_ranks(by_degree, len(incoming))
    best, blocks, rows = np.empty_like(ranks), incoming.blocks(), (incoming.offsets, incoming.neighbours)
    pool.map(
        lambda i: best_neighbour_ranks(blocks[i].start, blocks[i].stop, *rows, ranks, _LIGHT, best),
        len(blocks),
    )
    return group_by_best(by_degree, degrees, best)


def group_by_best(
    by_degree: NDArray[np.uint32], degrees: NDArray[np.int32], best: NDArray[np.uint16]
) -> NDArray[np.uint32]:
    """`best` is the lowest of the `degree_ranks` among each position's in-neighbours."""
    heavy, light = np.split(by_degree, [np.count_nonzero(degrees > _LIGHT)])
    light = light[np.argsort(best[light], kind="stable")]
    return np.concatenate([heavy, light[np.argsort(~degrees[light].astype(np.uint8), kind="stable")]])


def hot_windows(hot: NDArray[np.uint32], pool: ThreadPool) -> NDArray[np.uint64]:
    """For each word of vertices, what lets one word of `visited` answer for all its hot neighbours."""
    windows = np.zeros((len(hot) // 64, WINDOW_FIELDS), np.uint64)
    if len(windows):
        pool.sweep(lambda part: fill_windows(hot[64 * part.start :], windows[part]), len(windows), 1 << 13)
    return windows


def hot_neighbours(outgoing: CSR, incoming: CSR, first_will_do: bool, pool: ThreadPool) -> NDArray[np.uint32]:
    hot = buffers.aligned_zeros(-(-len(incoming) // 64) * 64, np.uint32)
    degrees = np.empty(0, np.int32) if first_will_do else outgoing.degrees()
    blocks, rows = incoming.blocks(), (incoming.offsets, incoming.neighbours)
    pool.map(lambda i: hottest_neighbours(blocks[i].start, blocks[i].stop, *rows, degrees, hot), len(blocks))
    return hot


def default_parents(
    hot: NDArray, positions: NDArray, vertices: NDArray, pool: ThreadPool
) -> NDArray[np.int32]:
    """The hot neighbours by position and as positions: what a search's output starts as."""
    by_vertex = np.full(len(positions) + 1, -1, np.int32)
    pool.sweep(lambda part: np.copyto(by_vertex[part], positions[hot[part]], "unsafe"), len(positions))
    parents = buffers.aligned_zeros(len(vertices), np.int32)
    pool.sweep(lambda part: np.copyto(parents[part], by_vertex[vertices[part]]), len(vertices))
    return parents
