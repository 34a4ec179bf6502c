"""Fold a layout's peeled trees into their roots, and afterwards count the paths within them."""

import numpy as np
from numpy.typing import NDArray

from hetbfs.layout.layout import Layout
from hetbfs_kernels.cpu.betweenness import core
from hetbfs_kernels.cpu.betweenness.core import Counts, Trees


def fold(layout: Layout, is_source: NDArray[np.bool_]) -> Trees:
    offsets, neighbours = layout.outgoing.offsets[layout.core :], layout.outgoing.neighbours
    climbs = np.zeros(layout.size, np.bool_)
    # A parent's number is below its children's, so an arc to it is the first of the row.
    climbs[layout.core :] = (offsets[:-1] < offsets[1:]) & (
        neighbours[offsets[:-1]] == layout.hot[layout.core : layout.size]
    )
    trees = Trees(layout.hot, climbs, np.ones(layout.size, np.uint32), is_source.astype(np.uint32))
    core.fold_trees(trees, layout.core)
    return trees


def unfold(layout: Layout, trees: Trees, counts: Counts) -> None:
    core.unfold_trees(trees, layout.core, counts)
