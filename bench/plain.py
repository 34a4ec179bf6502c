"""A textbook hybrid BFS (Beamer et al.), with switches for techniques that the product cannot turn off."""

from dataclasses import dataclass

import numpy as np

import hetbfs
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.support.bitmaps import append_bits, get_bit, low_bits, set_bit
from hetbfs_kernels.cpu.support.intrinsics import lowest_bit
from hetbfs_kernels.cpu.support.jit import helper, kernel, start_compiling

ALPHA, BETA = 15, 18
PARTITIONS_PER_THREAD = 16


@dataclass(frozen=True)
class Techniques:
    first_neighbour: bool = False  # kept in an array of its own, and tried before the row
    balanced: bool = False  # top-down cut by edges, and bottom-up partitions taken as threads come free
    simd: bool = False  # a visited bitmap, updated by a vector OR, in place of reading the parents
    block_search: bool = False  # only the clear bits of that bitmap are looked at


@kernel
def push(frontier, offsets, neighbours, parents, found):
    for vertex in frontier:
        for arc in range(np.uint64(offsets[vertex]), np.uint64(offsets[vertex + 1])):
            if parents[neighbours[arc]] < 0:
                parents[neighbours[arc]] = vertex
                set_bit(found, neighbours[arc])


@helper
def pull_vertex(vertex, offsets, neighbours, firsts, frontier, parents, found):
    if len(firsts) and get_bit(frontier, firsts[vertex]):
        parents[vertex] = firsts[vertex]
        set_bit(found, np.int64(vertex))
        return
    for arc in range(np.uint64(offsets[vertex]), np.uint64(offsets[vertex + np.uint64(1)])):
        if get_bit(frontier, neighbours[arc]):
            parents[vertex] = neighbours[arc]
            set_bit(found, np.int64(vertex))
            return


@kernel
def pull(begin, end, offsets, neighbours, firsts, frontier, visited, block_search, parents, found):
    if block_search:
        for word in range(begin, end):
            waiting = ~visited[word] & low_bits(len(parents) - 64 * word)
            while waiting:
                vertex = np.uint64(64 * word + lowest_bit(waiting))
                pull_vertex(vertex, offsets, neighbours, firsts, frontier, parents, found)
                waiting &= waiting - np.uint64(1)
        return
    for index in range(64 * begin, min(64 * end, len(parents))):
        if not get_bit(visited, index) if len(visited) else parents[np.uint64(index)] < 0:
            pull_vertex(np.uint64(index), offsets, neighbours, firsts, frontier, parents, found)


@kernel
def list_bits(bitmap, queue):
    count = 0
    for word in range(len(bitmap)):
        count = append_bits(bitmap[word], 64 * word, queue, count)
    return count


@kernel
def to_input_ids(parents, vertices, positions, out):
    for index in range(len(out)):
        parent = parents[vertices[index]] if vertices[index] < len(parents) else -1
        out[index] = positions[np.uint32(parent)] if parent >= 0 else -1


class PlainSearch:
    """With `tuning`, it searches that layout of the product's, and puts the parents back in the timer."""

    def __init__(self, graph: hetbfs.Graph, techniques: Techniques, threads: int, **tuning: object) -> None:
        self.techniques, self.pool, self.rows, self.layout = (
            techniques,
            ThreadPool(threads),
            graph._inner.outgoing,
            None,
        )
        self.seconds = 0.0
        start_compiling()  # these kernels use NumPy's casts, so they cannot be interpreted
        if tuning:
            engine = hetbfs.prepare(graph, "cpu", threads, peel="none", **tuning)
            self.layout, self.rows, self.seconds = (
                engine._inner.layout,
                engine._inner.layout.outgoing,
                engine.info["seconds"],
            )
        self.degrees = self.rows.degrees()
        self.firsts = self.layout.hot if techniques.first_neighbour else np.empty(0, np.uint32)
        self.queue, self.parents = np.empty(len(self.rows), np.uint32), np.empty(len(self.rows), np.int32)
        self.output = np.empty(graph.num_vertices, np.int32)

    def bfs(self, root: int) -> np.ndarray:
        root = root if self.layout is None else int(self.layout.old_to_new[root])
        count, words = len(self.rows), -(-len(self.rows) // 64)
        self.parents.fill(-1)
        frontier = np.zeros(words, np.uint64)
        self.parents[root], frontier[root >> 6] = root, 1 << (root & 63)
        visited = frontier.copy() if self.techniques.simd else frontier[:0]
        size, pulling, edges_left = 1, False, self.rows.num_arcs
        while size:
            if not pulling:
                queue = self.queue[: list_bits(frontier, self.queue)]
                edges = self.degrees[queue].cumsum()
                pulling = edges[-1] * ALPHA > edges_left
                edges_left -= edges[-1]
            frontier = self._pull(frontier, visited) if pulling else self._push(queue, edges, words)
            if len(visited):
                visited |= frontier
            before, size = size, int(np.bitwise_count(frontier).sum())
            pulling = pulling and (size >= before or size * BETA > count)
        if self.layout is None:
            return self.parents
        vertices, positions, output = self.layout.old_to_new, self.layout.new_to_old, self.output
        self.pool.sweep(lambda s: to_input_ids(self.parents, vertices[s], positions, output[s]), len(output))
        return output

    def _push(self, queue: np.ndarray, edges: np.ndarray, words: int) -> np.ndarray:
        shares = np.arange(1, self.pool.size) / self.pool.size
        cuts = np.searchsorted(edges, shares * edges[-1]) if self.techniques.balanced else shares * len(queue)
        parts, found = np.split(queue, cuts.astype(int)), np.zeros((self.pool.size, words), np.uint64)
        self.pool.run(
            lambda w: push(parts[w], self.rows.offsets, self.rows.neighbours, self.parents, found[w])
        )
        return np.bitwise_or.reduce(found)

    def _pull(self, frontier: np.ndarray, visited: np.ndarray) -> np.ndarray:
        parts = self.pool.size * (PARTITIONS_PER_THREAD if self.techniques.balanced else 1)
        found, cuts = np.zeros_like(frontier), np.linspace(0, len(frontier), parts + 1).astype(int).tolist()
        rows = self.rows.offsets, self.rows.neighbours, self.firsts
        level = frontier, visited, self.techniques.block_search, self.parents, found
        self.pool.map(lambda part: pull(cuts[part], cuts[part + 1], *rows, *level), parts)
        return found
