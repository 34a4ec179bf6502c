"""Graph500's rules for shortest paths, checked against the input edges and with no tolerance."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.verify import on_a_cycle, parents_column
from hetbfs.algorithms.sssp.result import WeightedSearchResult
from hetbfs.errors import ValidationError
from hetbfs.graph.graph import CSRGraph
from hetbfs.graph.ids import Ids
from hetbfs.graph.weights import distance_type, required
from hetbfs.runtime import limits, progress
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.sssp import verify as kernels
from hetbfs_kernels.cpu.sssp.verify import NONE

_RULES = {
    1: "the parents form a tree",
    2: "a source is at distance 0, and no vertex is nearer than its parent",
    3: "no input edge shortens a path",
    4: "the tree spans the component",
    5: "an input edge from each vertex's parent makes up its distance",
}
_BLOCK = 1 << 18


class WeightedEdges(NamedTuple):
    """Input edges as block(0) ... block(num_blocks - 1): tails and heads as positions, and weights."""

    block: Callable[[int], tuple[NDArray, NDArray, NDArray]]
    num_blocks: int
    two_way: bool  # whether an edge also stands for its reverse
    distance_type: np.dtype

    @classmethod
    def of_tuples(cls, tails: NDArray, heads: NDArray, weights: NDArray) -> "WeightedEdges":
        def block(index: int) -> tuple[NDArray, NDArray, NDArray]:
            part = slice(index * _BLOCK, (index + 1) * _BLOCK)
            return tails[part], heads[part], weights[part]

        return cls(block, -(-len(tails) // _BLOCK), True, distance_type(weights.dtype))

    @classmethod
    def of_graph(cls, graph: CSRGraph, reverse: bool) -> "WeightedEdges":
        """An undirected graph's rows hold both arcs of an edge, so each is counted twice."""
        rows = graph.outgoing
        blocks, weights = rows.blocks(), required(rows.weights)

        def block(index: int) -> tuple[NDArray, NDArray, NDArray]:
            tails, heads = rows.arcs(blocks[index])[:: -1 if reverse else 1]
            return tails, heads, weights[rows.span(blocks[index])]

        return cls(block, len(blocks), False, distance_type(weights.dtype))


def _broken(rule: int, cause: str) -> ValidationError:
    return ValidationError(f"rule {rule} ({_RULES[rule]}) is broken: {cause}")


class WeightedValidator:
    """Checks weighted searches of one graph."""

    def __init__(self, ids: Ids, pool: ThreadPool) -> None:
        limits.require_memory(32 * len(ids), "validation")
        self._ids, self._pool = ids, pool

    def check(self, result: WeightedSearchResult, edges: WeightedEdges) -> int:
        """Raise ValidationError, or return how many edges leave a reached vertex, self loops aside."""
        parents, distances = parents_column(result.parents, len(self._ids)), result.distances
        kind, limit = edges.distance_type, min(result.limit, float(np.finfo(np.float64).max))
        if not isinstance(distances, np.ndarray) or (distances.dtype, distances.shape) != (
            kind,
            parents.shape,
        ):
            raise _broken(2, f"distances must be an array of {kind}, with one for each vertex")
        distances = np.require(distances, kind, ["C", "A", "W", "E"])
        unconfirmed = self._check_tree(parents, distances, result.sources, limit)
        count = self._check_edges(edges, distances, unconfirmed, limit)
        self._refuse(unconfirmed != NONE, 5, "has no edge of the right weight from its parent")
        if (reached := int(np.count_nonzero(parents != NONE))) != result.num_reached:
            raise _broken(4, f"the tree has {reached:,} vertices, and num_reached is {result.num_reached}")
        return count

    def _name(self, position: Any) -> str:
        return repr(self._ids.at([int(position)])[0])

    def _refuse(self, wrong: NDArray[np.bool_], rule: int, fault: str) -> None:
        if wrong.any():
            raise _broken(rule, f"vertex {self._name(wrong.argmax())} {fault}")

    def _check_tree(self, parents: NDArray, distances: NDArray, sources: NDArray, limit: float) -> NDArray:
        """Rules 1 and 2. Returns the parents that an edge must confirm, and NONE elsewhere."""
        self._refuse((parents < NONE) | (parents >= len(parents)), 1, "has a parent that is no vertex")
        reached, is_source = parents != NONE, np.zeros(len(parents), np.bool_)
        is_source[sources] = True
        is_root = parents == np.arange(len(parents), dtype=np.int32)
        self._refuse(is_source & ~is_root, 1, "is a source, and is not its own parent")
        self._refuse(is_root & ~is_source, 1, "is its own parent, and is not a source")
        self._refuse(~reached & (distances != np.inf), 4, "has a distance, and is not in the tree")
        self._refuse(
            reached & ~(distances <= np.float64(limit)), 4, "is in the tree with no distance in range"
        )
        self._refuse(is_source & (distances != 0), 2, "is a source, and its distance is not 0")
        above, is_child = distances.take(parents), reached & ~is_root
        self._refuse(is_child & (above == np.inf), 1, "has a parent that is not in the tree")
        self._refuse(is_child & (above > distances), 2, "is nearer than its parent")
        # Distances never rise towards a parent, so a cycle would be of equal ones.
        if (
            vertex := on_a_cycle(np.where(is_child & (above == distances), parents, np.int32(NONE)))
        ) is not None:
            raise _broken(1, f"vertex {self._name(vertex)} is on a cycle of parents")
        return np.where(is_child, parents, np.int32(NONE))

    def _check_edges(
        self, edges: WeightedEdges, distances: NDArray, unconfirmed: NDArray, limit: float
    ) -> int:
        """Rules 3 and 4."""

        def task(index: int) -> int:
            tails, heads, weights = edges.block(index)
            block = tails, heads, weights.astype(distances.dtype, copy=False)
            fault, count = kernels.check_edges(block, edges.two_way, limit, distances, unconfirmed)
            if fault != NONE:
                raise self._short_cut(distances, weights[fault], tails[fault], heads[fault])
            phase.advance()
            return count

        with progress.phase("Validating", edges.num_blocks) as phase:
            return sum(self._pool.map(task, edges.num_blocks))

    def _short_cut(self, distances: NDArray, weight: float, *ends: int) -> ValidationError:
        near, far = sorted(ends, key=distances.item)
        edge = f"an edge of weight {weight} leads from vertex {self._name(near)}, at {distances[near]}"
        if distances[far] == np.inf:
            return _broken(4, f"{edge}, to vertex {self._name(far)}, which was not reached")
        return _broken(3, f"{edge}, to vertex {self._name(far)}, at {distances[far]}")
