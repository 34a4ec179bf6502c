"""From a layout and some sources to a score for each position."""

import math

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.betweenness import folding, searching
from hetbfs.layout.layout import Layout
from hetbfs.runtime.threads import ThreadPool


def betweenness(
    layout: Layout,
    pool: ThreadPool,
    sources: NDArray[np.uint32] | None = None,
    normalized: bool = True,
    endpoints: bool = False,
) -> NDArray[np.float64]:
    """Scores by position, scaled as NetworkX does. `sources` are distinct positions, at least one."""
    scores = path_sums(layout, pool, sources, endpoints)
    possible = layout.num_positions - (not endpoints)  # the vertices that can end a path through a given one
    if possible < 2:
        return scores

    def scale(sampled: int) -> float:
        if not sampled:
            return math.nan
        if normalized:
            return 1 / (sampled * (possible - 1))
        return possible / (sampled * (1 if layout.directed else 2))

    if sources is None:
        return scores * scale(possible)
    scaled = scores * scale(len(sources))
    if not endpoints:  # a source is no sample for itself
        scaled[sources] = scores[sources] * scale(len(sources) - 1)
    return scaled


def path_sums(
    layout: Layout, pool: ThreadPool, sources: NDArray[np.uint32] | None = None, endpoints: bool = False
) -> NDArray[np.float64]:
    """By position, over all pairs (source, target): the share of their shortest paths that pass the vertex.

    With `endpoints`, a path counts for its two ends as well.
    """
    is_source = np.full(layout.size + 1, sources is None)  # the last stands for the isolated vertices
    if sources is not None:
        is_source[layout.old_to_new[sources]] = True
    is_source = is_source[:-1]
    trees = folding.fold(layout, is_source)
    counts = searching.search_core(layout, trees, pool)
    folding.unfold(layout, trees, counts)
    sums = np.zeros(layout.num_positions)
    sums[layout.new_to_old] = counts.through
    if endpoints:
        sums[layout.new_to_old] += counts.reaching + is_source * (counts.reached - 2)
    return sums
