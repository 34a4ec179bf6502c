"""The five Graph500 rules, checked against the input edges and never against a search's own layout."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.result import SearchResult
from hetbfs.errors import ValidationError
from hetbfs.graph.csr import Arcs
from hetbfs.graph.graph import CSRGraph
from hetbfs.graph.ids import Ids
from hetbfs.runtime import limits, progress
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.bfs import verify as kernels
from hetbfs_kernels.cpu.bfs.verify import DEPTH, NONE, PARENT

_RULES = {
    1: "the parents form a tree",
    2: "a tree edge joins levels one apart",
    3: "an input edge joins levels at most one apart",
    4: "the tree spans the component",
    5: "each vertex and its parent share an input edge",
}
_BLOCK = 1 << 18
_MIN_SCREENED_VERTICES = 1 << 18  # with fewer, the whole state stays in the cache
_PADDING = 3  # bytes; a tag is read as part of a 32-bit word
_INT32 = np.iinfo(np.int32)


class Edges(NamedTuple):
    """Input edges, or a share of them, as block(0) ... block(num_blocks - 1). Their ends are positions."""

    block: Callable[[int], Arcs]
    num_blocks: int
    two_way: bool  # whether an edge also stands for its reverse

    @classmethod
    def of_tuples(cls, tails: NDArray[np.uint32], heads: NDArray[np.uint32], two_way: bool = True) -> "Edges":
        parts = [slice(start, start + _BLOCK) for start in range(0, len(tails), _BLOCK)]
        return cls(lambda index: (tails[parts[index]], heads[parts[index]]), len(parts), two_way)

    @classmethod
    def of_graph(cls, graph: CSRGraph, reverse: bool) -> "Edges":
        """An undirected graph's rows hold both arcs of an edge, so each is counted twice."""
        blocks = graph.outgoing.blocks()

        def block(index: int) -> Arcs:
            tails, heads = graph.outgoing.arcs(blocks[index])
            return (heads, tails) if reverse else (tails, heads)

        return cls(block, len(blocks), False)


def broken_rule(rule: int, cause: str) -> ValidationError:
    return ValidationError(f"rule {rule} ({_RULES[rule]}) is broken: {cause}")


def _column(name: str, values: Any, count: int, rule: int) -> NDArray[np.int32]:
    """`values` in the one form that the kernels take."""
    if not isinstance(values, np.ndarray) or values.dtype.kind not in "iu":
        kind = values.dtype if isinstance(values, np.ndarray) else type(values).__name__
        raise broken_rule(rule, f"{name} must be an array of integers, not {kind}")
    if values.shape != (count,):
        raise broken_rule(rule, f"{name} has shape {values.shape}, and the graph has {count:,} vertices")
    if values.dtype != np.int32 and not _INT32.min <= int(values.min()) <= int(values.max()) <= _INT32.max:
        raise broken_rule(rule, f"{name} holds a value that does not fit in 32 bits")
    return np.require(values, np.int32, ["C", "A", "W", "E"])


def parents_column(values: Any, count: int) -> NDArray[np.int32]:
    return _column("parents", values, count, 1)


def on_a_cycle(parents: NDArray[np.int32]) -> int | None:
    """A vertex on a cycle, if there is one, found by pointer doubling. Parents must be in range."""
    ancestors = np.where(parents == np.arange(len(parents), dtype=np.int32), np.int32(NONE), parents)
    climbing = np.flatnonzero(ancestors != NONE)
    for _ in range(len(parents).bit_length()):
        ancestors[climbing] = ancestors[ancestors[climbing]]
        climbing = climbing[ancestors[climbing] != NONE]
    return int(ancestors[climbing[0]]) if len(climbing) else None


class Validator:
    """Checks searches of one graph, one at a time."""

    def __init__(self, ids: Ids, pool: ThreadPool) -> None:
        limits.require_memory(9 * len(ids), "validation")
        self._ids = ids
        self._pool = pool
        self._state = np.empty(2 * len(ids), np.int32)
        self._tags = np.empty(len(ids) + _PADDING if len(ids) >= _MIN_SCREENED_VERTICES else 0, np.uint8)
        self.unconfirmed = self._state[PARENT::2]  # by position: a parent that no edge has shown yet, or -1

    def check(self, result: SearchResult, edges: Edges) -> int:
        """Raise ValidationError, or return how many edges leave a reached vertex, self loops aside."""
        reached = self.check_tree(result.parents, result.depths, result.sources, result.depth_limit)
        count = self.check_edges(edges)
        self.check_parents_confirmed()
        if reached != result.num_reached:
            raise broken_rule(
                4, f"the tree has {reached:,} vertices, and num_reached is {result.num_reached}"
            )
        return count

    def check_tree(
        self, parents: Any, depths: Any, sources: NDArray[np.uint32], depth_limit: int | None = None
    ) -> int:
        """Rules 1 and 2. Returns how many vertices were reached."""
        count = len(self._ids)
        parents, depths = parents_column(parents, count), _column("depths", depths, count, 2)
        self._unreached = unreached = _INT32.max if depth_limit is None else depth_limit + 1
        if len(astray := sources[parents[sources] != sources]):
            raise broken_rule(1, f"the source {self._name(astray[0])} is not its own parent")
        tallies = self._pool.sweep(
            lambda part: kernels.check_vertices(
                parents, depths, part.start, part.stop, unreached, self._state
            ),
            count,
            _BLOCK,
        )
        faults, reached, roots = zip(*tallies, strict=True)
        if max(faults) != NONE or sum(roots) != len(sources):
            raise self._not_a_tree(parents, sources) or self._wrong_depth(parents, depths, max(faults))
        return sum(reached)

    def check_edges(self, edges: Edges) -> int:
        """Rules 3 and 4. Returns how many of these edges leave a reached vertex, self loops aside."""

        def task(index: int) -> int:
            (tails, heads), leaving = edges.block(index), 0
            if screens:
                doubted = np.empty((2, len(tails)), np.uint32)
                listed, leaving = kernels.screen_edges(tails, heads, edges.two_way, self._tags, doubted)
                tails, heads = doubted[:, :listed]
            fault, count = kernels.check_edges(tails, heads, edges.two_way, self._unreached, self._state)
            if fault != NONE:
                raise self._long_edge(int(tails[fault]), int(heads[fault]))
            phase.advance()
            return count + leaving

        screens = self._tag_vertices()
        with progress.phase("Validating", edges.num_blocks) as phase:
            return sum(self._pool.map(task, edges.num_blocks))

    def _tag_vertices(self) -> bool:
        """Returns whether the tags are worth reading, which they are not on a small or a deep graph."""

        def tag(part: slice) -> int:
            state = self._state[2 * part.start : 2 * part.stop]
            return kernels.tag_vertices(state, self._unreached, self._tags[part])

        count = max(len(self._tags) - _PADDING, 0)
        return 8 * sum(self._pool.sweep(tag, count, _BLOCK)) < count

    def check_parents_confirmed(self) -> None:
        """Rule 5, once every edge has been seen."""
        parents = self.unconfirmed
        if max(self._pool.sweep(lambda part: parents[part].max(), len(parents))) != NONE:
            vertex = int(parents.argmax())
            parent = self._name(parents[vertex])
            raise broken_rule(5, f"no edge leads to vertex {self._name(vertex)} from its parent {parent}")

    def _name(self, position: Any) -> str:
        return repr(self._ids.at([int(position)])[0])

    def _not_a_tree(self, parents: NDArray[np.int32], sources: NDArray[np.uint32]) -> ValidationError | None:
        """Rule 1 on its own, which is slow, to tell a fault in the parents from one in the depths."""
        if len(wild := np.flatnonzero((parents < NONE) | (parents >= len(parents)))):
            return broken_rule(
                1, f"the parent of vertex {self._name(wild[0])}, {parents[wild[0]]}, is no vertex"
            )
        roots = np.flatnonzero(parents == np.arange(len(parents), dtype=np.int32))
        if len(extra := np.setdiff1d(roots, sources)):
            return broken_rule(1, f"vertex {self._name(extra[0])} is its own parent, and is not a source")
        if len(loose := np.flatnonzero((parents != NONE) & (parents[parents] == NONE))):
            return broken_rule(1, f"the parent of vertex {self._name(loose[0])} is not in the tree")
        if (vertex := on_a_cycle(parents)) is not None:
            return broken_rule(1, f"vertex {self._name(vertex)} is on a cycle of parents")
        return None

    def _wrong_depth(self, parents: NDArray, depths: NDArray, vertex: int) -> ValidationError:
        parent, depth = parents.item(vertex), depths.item(vertex)
        fact = f"vertex {self._name(vertex)} has depth {depth}"
        if parent == NONE:
            return broken_rule(4, f"{fact}, and is not in the tree")
        if parent == vertex:
            return broken_rule(2, f"{fact}, and is a source")
        if depth == depths.item(parent) + 1 and self._unreached <= depth < _INT32.max:
            return broken_rule(4, f"{fact}, and the search stopped at depth {self._unreached - 1}")
        return broken_rule(2, f"{fact}, and its parent {self._name(parent)} has depth {depths[parent]}")

    def _long_edge(self, *ends: int) -> ValidationError:
        (high, near), (low, far) = sorted((self._state.item(2 * end + DEPTH), end) for end in ends)
        edge = f"an edge leads from vertex {self._name(near)}, at depth {high}, to vertex {self._name(far)}"
        if low == self._unreached:
            return broken_rule(4, f"{edge}, which was not reached")
        return broken_rule(3, f"{edge}, at depth {low}")
