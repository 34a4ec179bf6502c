"""What both kinds of search work on: the core of a layout, with each peeled tree folded into its root.

Folding is as in Sariyüce et al., "Shattering and Compressing Networks for Betweenness Centrality" (2013),
extended here to directed graphs and to any set of sources. In a layout a tree vertex comes after its
parent. It has an arc from that parent, and it "climbs" if it also has the arc back.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.jit import helper, i64, kernel, u64

THROUGH, REACHING = range(2)
PATH_COUNT_LIMIT = 2.0**512  # a count above this is near enough to overflow to need an exponent of its own


class CoreRows(NamedTuple):
    """The arcs between core vertices."""

    starts: NDArray[np.int64]  # by vertex, the trees' too: its first arc
    ends: NDArray[np.int64]  # by core vertex: one past its last arc into the core
    neighbours: NDArray[np.uint32]


class Core(NamedTuple):
    outgoing: CoreRows
    incoming: CoreRows
    sizes: NDArray[np.uint32]  # by vertex: the targets among itself and the vertices of its trees
    # Empty, or by vertex: whether it passes its dependency to its parents in equal parts, and not by their
    # path counts. NetworkX's edge_betweenness_centrality_subset does so for a vertex that is no target.
    splits_evenly: NDArray[np.bool_]


class Sources(NamedTuple):
    """Distinct core vertices to search from. A search by weight also takes those that climb to the core."""

    vertices: NDArray[np.uint32]
    weights: NDArray[np.float64]  # how many of the caller's sources each stands for
    hops_to_hub: NDArray[np.int32]  # for batches, which start the farthest source first
    reached: NDArray[np.float64]  # output: the sum of `sizes` over what it reaches; -1 until it is searched


class Trees(NamedTuple):
    """All by vertex of the layout, the core's included."""

    parents: NDArray[np.uint32]
    climbs: NDArray[np.bool_]
    is_target: NDArray[np.bool_]
    roots: NDArray[np.int32]  # the core vertex that it climbs to, or is; -1 for none
    sizes: NDArray[np.uint32]  # the targets in its subtree, itself included
    sources: NDArray[np.uint32]  # the sources in its subtree that reach it, itself included


class Counts(NamedTuple):
    """All by vertex of the layout. The searches give the core's, and `unfold_trees` the rest."""

    through: NDArray[np.float64]  # over pairs (source, target): the share of shortest paths that pass it
    reaching: NDArray[np.float64]  # the sources that reach it, itself included
    reached: NDArray[np.float64]  # the targets that it reaches; known only if a source climbs to it


@kernel
def trim_rows(rows: CoreRows) -> None:
    """Move each end back past the arcs to trees, which come last in a row."""
    starts, ends, neighbours = rows
    for vertex in range(len(ends)):
        while ends[vertex] > starts[vertex] and neighbours[u64(ends[vertex] - 1)] >= len(ends):
            ends[vertex] -= 1


@helper
def degree(rows: CoreRows, vertex: int) -> int:
    return rows.ends[u64(vertex)] - rows.starts[u64(vertex)]


@helper
def note_arc(arc_ids: NDArray | None, index: int, arc: int) -> None:
    """Only edge betweenness needs to know which arcs were listed."""
    if arc_ids is not None:
        arc_ids[u64(index)] = arc


@kernel
def fold_trees(trees: Trees, core: int) -> None:
    """Add up `sizes` and `sources`, which start as each vertex's own, and find the `roots`."""
    parents, climbs, _, roots, sizes, sources = trees
    for vertex in range(len(sizes)):
        roots[vertex] = vertex if vertex < core else roots[parents[vertex]] if climbs[vertex] else -1
    for vertex in range(len(sizes) - 1, core - 1, -1):
        sizes[parents[vertex]] += sizes[vertex]
        if climbs[vertex]:
            sources[parents[vertex]] += sources[vertex]


@kernel
def unfold_trees(trees: Trees, core: int, counts: Counts) -> None:
    """Add the paths that enter or leave a subtree through its parent, which are all that a tree has."""
    parents, climbs, is_target, _, sizes, sources = trees
    through, reaching, reached = counts
    for vertex in range(len(sizes)):
        size, inside = i64(sizes[vertex]), i64(sources[vertex])
        if vertex >= core:
            parent = parents[vertex]
            if climbs[vertex]:
                reaching[vertex], reached[vertex] = reaching[parent], reached[parent]
                through[parent] += inside * (reached[parent] - size - is_target[parent])
            else:
                reaching[vertex], reached[vertex] = reaching[parent] + inside, size
        through[vertex] += (reaching[vertex] - inside) * (size - is_target[vertex])
