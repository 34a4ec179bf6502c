"""Stage for weighted searches: sort the core's rows by weight, and note the weights of the trees' arcs."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph import csr
from hetbfs.graph.csr import CSR
from hetbfs.graph.weights import distance_type, required
from hetbfs.layout.layout import Layout
from hetbfs.runtime import limits, progress
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.layout import weighted as kernels
from hetbfs_kernels.cpu.layout.weighted import Trees, WeightedRows

_SAMPLE = 1 << 13


@dataclass(frozen=True, eq=False)
class WeightedLayout:
    """The vertices are those of `layout`. Rows hold only the arcs within the core."""

    layout: Layout
    outgoing: WeightedRows
    incoming: WeightedRows | None  # the same object as `outgoing` when undirected; None rules out pulling
    is_sorted: bool  # whether each row is by rising weight
    trees: Trees
    sample: NDArray[np.float64]  # of the weights, ascending, and never empty
    max_degree: int
    branching: float  # the mean degree of an arc's tail

    @property
    def core(self) -> int:
        return len(self.outgoing.offsets) - 1

    @property
    def num_arcs(self) -> int:
        return int(self.outgoing.offsets[-1])

    @property
    def distance_type(self) -> np.dtype:
        return self.trees.down.dtype

    def quantile(self, share: float) -> float:
        """A weight that about this share of the arcs do not exceed."""
        return self.sample.item(min(int(share * len(self.sample)), len(self.sample) - 1))

    @property
    def bucket_width(self) -> float:
        """A width to start with: an arc's head has on average two arcs that are lighter."""
        width = self.quantile(2 / max(self.branching, 3))
        return width or float(self.sample[self.sample > 0].min(initial=self.sample[-1])) or 1.0


def as_rows(rows: CSR) -> WeightedRows:
    return WeightedRows(rows.offsets, rows.neighbours, required(rows.weights))


def _sorted_core(rows: CSR, core: int, pool: ThreadPool) -> WeightedRows:
    old, offsets = as_rows(rows), np.zeros(core + 1, np.int64)
    pool.sweep(
        lambda part: kernels.count_below(core, old.offsets[part.start :], old.neighbours, offsets[1:][part]),
        core,
    )
    np.cumsum(offsets, out=offsets)
    length = offsets[-1] + csr.PADDING
    new = CSR(offsets, np.zeros(length, np.uint32), np.zeros(length, old.weights.dtype))
    source, target = (each._replace(weights=csr.bits(each.weights)) for each in (old, as_rows(new)))
    blocks = new.blocks()

    def task(index: int) -> None:
        begin, end = blocks[index].start, blocks[index].stop
        longest = np.diff(offsets[begin : end + 1]).max()
        spare = np.empty(longest, np.uint32), np.empty(longest, source.weights.dtype)
        kernels.sort_rows(
            begin, end, source, target, WeightedRows(np.empty(kernels.DIGITS, np.int64), *spare)
        )

    pool.map(task, len(blocks))
    return as_rows(new)


def _trees(layout: Layout, core: int) -> Trees:
    """A tree vertex's children come after it, so its parent is first in any row that holds it."""
    parents = layout.hot[core : layout.size]

    def to_parents(rows: WeightedRows) -> NDArray:
        starts = rows.offsets[core:-1]
        weights = rows.weights[starts].astype(distance_type(rows.weights.dtype))
        weights[(starts == rows.offsets[core + 1 :]) | (rows.neighbours[starts] != parents)] = np.inf
        return weights

    up = to_parents(as_rows(layout.outgoing))
    down = up if layout.incoming is None else to_parents(as_rows(layout.incoming))
    return Trees(parents, down, up, layout.tree_starts[: core + 1 if len(parents) else 0])


def _finished(
    layout: Layout, outgoing: WeightedRows, incoming: WeightedRows | None, is_sorted: bool
) -> WeightedLayout:
    degrees, arcs = np.diff(outgoing.offsets), int(outgoing.offsets[-1])
    # Steps of the golden ratio spread evenly, and fall in with no length of row.
    chosen = np.arange(min(max(arcs, 1), _SAMPLE)) * 0.6180339887498949 % 1 * arcs
    sample = np.sort(outgoing.weights[chosen.astype(np.intp)].astype(np.float64))
    branching = float(np.einsum("i,i", degrees, degrees, dtype=np.float64)) / max(arcs, 1)
    trees, max_degree = _trees(layout, len(degrees)), int(degrees.max(initial=0))
    return WeightedLayout(layout, outgoing, incoming, is_sorted, trees, sample, max_degree, branching)


def build(layout: Layout, pull: bool, pool: ThreadPool) -> WeightedLayout:
    """For many searches. In-edges are sorted only if they may `pull`."""
    separate = pull and layout.directed and layout.incoming is not None
    limits.require_memory((1 + separate) * layout.outgoing.nbytes + 64 * layout.size, "sorting the weights")
    with progress.phase("Sorting the edges by weight"):
        outgoing = _sorted_core(layout.outgoing, layout.core, pool)
        incoming = outgoing if pull and not layout.directed else None
        if separate and layout.incoming is not None:
            incoming = _sorted_core(layout.incoming, layout.core, pool)
        return _finished(layout, outgoing, incoming, is_sorted=True)


def borrow(layout: Layout) -> WeightedLayout:
    """For a single search: the layout's own rows, with every vertex in the core."""
    return _finished(layout, as_rows(layout.outgoing), None, is_sorted=False)
