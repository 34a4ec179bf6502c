"""The five Graph500 rules, checked against the input edges and never against a search's own layout."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.batch import BLOCK, Batch, LongEdge
from hetbfs.algorithms.bfs.result import SearchResult
from hetbfs.errors import ValidationError
from hetbfs.graph.csr import Arcs
from hetbfs.graph.graph import CSRGraph
from hetbfs.graph.ids import Ids
from hetbfs.runtime import limits, progress
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.bfs import verify as kernels
from hetbfs_kernels.cpu.bfs.verify import NONE, Tree

_RULES = {
    1: "the parents form a tree",
    2: "a tree edge joins levels one apart",
    3: "an input edge joins levels at most one apart",
    4: "the tree spans the component",
    5: "each vertex and its parent share an input edge",
}
_INT32 = np.iinfo(np.int32)


class Edges(NamedTuple):
    """Input edges, or a share of them, as block(0) ... block(num_blocks - 1). Their ends are positions."""

    block: Callable[[int], Arcs]
    num_blocks: int
    two_way: bool  # whether an edge also stands for its reverse

    @classmethod
    def of_tuples(cls, tails: NDArray[np.uint32], heads: NDArray[np.uint32], two_way: bool = True) -> "Edges":
        parts = [slice(start, start + BLOCK) for start in range(0, len(tails), BLOCK)]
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


class _Waiting(NamedTuple):
    """A search in the batch."""

    place: str  # begins its errors
    reached: int
    num_reached: int  # what it said


def _at(place: str, error: ValidationError) -> ValidationError:
    return ValidationError(f"{place}{error}")


class Validator:
    """Checks searches of one graph. As many as memory allows share one pass over the edges."""

    def __init__(self, ids: Ids, pool: ThreadPool) -> None:
        self._ids, self._pool = ids, pool
        self._batch: Batch | None = None
        self._waiting: list[_Waiting] = []
        self._counts: list[int] = []

    def check(self, result: SearchResult, edges: Edges) -> int:
        """Raise ValidationError, or return how many edges leave a reached vertex, self loops aside."""
        self.add(result, edges)
        return self.finish(edges)[-1]

    def add(self, result: SearchResult, edges: Edges, place: str = "") -> None:
        """Check rules 1 and 2 now, and the others by `finish`. `place` begins this search's errors."""
        try:
            tree, reached = self._check_tree(result)
        except ValidationError as error:
            raise _at(place, error) from None
        if self._batch is None or not self._batch.add(tree):
            self._check_batch(edges)
            limits.require_memory(8 * len(self._ids), "validation")
            self._batch = Batch(len(self._ids), self._pool)
            self._batch.add(tree)
        self._waiting.append(_Waiting(place, reached, result.num_reached))

    def finish(self, edges: Edges) -> list[int]:
        """What `check` returns, for each search that was added since the last call."""
        self._check_batch(edges)
        counts, self._counts = self._counts, []
        return counts

    def _check_tree(self, result: SearchResult) -> tuple[Tree, int]:
        """Rules 1 and 2. Also returns how many vertices were reached."""
        count, sources, limit = len(self._ids), result.sources, result.depth_limit
        parents, depths = parents_column(result.parents, count), _column("depths", result.depths, count, 2)
        tree = Tree(parents, depths, int(_INT32.max if limit is None else min(limit + 1, _INT32.max)))
        if len(astray := sources[parents[sources] != sources]):
            raise broken_rule(1, f"the source {self._name(astray[0])} is not its own parent")

        def check(part: slice) -> tuple[int, int, int, int]:
            return kernels.check_vertices(tree, part.start, np.empty(part.stop - part.start, np.int32))

        tallies = self._pool.sweep(check, count, BLOCK)
        faults, reached, roots, deepest = zip(*tallies, strict=True)
        if max(faults) != NONE or sum(roots) != len(sources):
            raise self._not_a_tree(parents, sources) or self._wrong_depth(tree, max(faults))
        return tree._replace(unreached=min(tree.unreached, max(deepest) + 2)), sum(reached)

    def _check_batch(self, edges: Edges) -> None:
        """Rules 3 to 5. It leaves no batch."""
        batch, waiting, self._batch, self._waiting = self._batch, self._waiting, None, []
        if batch is None:
            return
        batch.close()

        def task(index: int) -> list[int]:
            phase.advance()
            return batch.check_edges(edges.block(index), edges.two_way)

        try:
            with progress.phase("Validating", edges.num_blocks) as phase:
                counts = self._pool.map(task, edges.num_blocks)
        except LongEdge as edge:
            raise _at(waiting[edge.args[0]].place, self._long_edge(batch, *edge.args)) from None
        if claim := batch.unconfirmed():
            cause = f"no edge leads to vertex {self._name(claim[1])} from its parent {self._name(claim[2])}"
            raise _at(waiting[claim[0]].place, broken_rule(5, cause))
        for place, reached, said in waiting:
            if reached != said:
                raise _at(
                    place, broken_rule(4, f"the tree has {reached:,} vertices, and num_reached is {said}")
                )
        self._counts += [sum(each[search] for each in counts) for search in range(len(waiting))]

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

    def _wrong_depth(self, tree: Tree, vertex: int) -> ValidationError:
        parents, depths, unreached = tree
        parent, depth = parents.item(vertex), depths.item(vertex)
        fact = f"vertex {self._name(vertex)} has depth {depth}"
        if parent == NONE:
            return broken_rule(4, f"{fact}, and is not in the tree")
        if parent == vertex:
            return broken_rule(2, f"{fact}, and is a source")
        if depth == depths.item(parent) + 1 and unreached <= depth < _INT32.max:
            return broken_rule(4, f"{fact}, and the search stopped at depth {unreached - 1}")
        return broken_rule(2, f"{fact}, and its parent {self._name(parent)} has depth {depths[parent]}")

    def _long_edge(self, batch: Batch, search: int, near: int, far: int) -> ValidationError:
        high, low = batch.depth(search, near), batch.depth(search, far)
        edge = f"an edge leads from vertex {self._name(near)}, at depth {high}, to vertex {self._name(far)}"
        if low is None:
            return broken_rule(4, f"{edge}, which was not reached")
        return broken_rule(3, f"{edge}, at depth {low}")
