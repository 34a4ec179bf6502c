"""Check that a layout from a file keeps the promises of Layout, on which the kernels rely."""

import numpy as np

from hetbfs.graph import checking, csr, weights
from hetbfs.graph.csr import CSR
from hetbfs.layout.layout import Layout
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.graph import checking as kernels
from hetbfs_kernels.cpu.graph.digest import hash_weights

_CHOICES = {
    "kind": ("skewed", "deep", "flat"),
    "order": ("none", "degree", "rcm"),
    "peel": ("none", "leaves", "trees"),
}
_ROWS_PER_TASK = 1 << 17


def _require(condition: object, what: str) -> None:
    if not condition:
        raise ValueError(f"the layout's {what} are inconsistent")


def _check_numbering(layout: Layout, pool: ThreadPool) -> None:
    vertices, parents, size = layout.old_to_new, layout.default_parents, layout.size

    def left_out(part: slice) -> int:
        return int(np.count_nonzero((vertices[part] == size) & (parents[part] == -1)))

    def inverse(part: slice) -> bool:
        return kernels.is_inverse(part.start, part.stop, layout.new_to_old, vertices, layout.hot, parents)

    _require(len(parents) == len(vertices), "default parents")
    _require(sum(pool.sweep(left_out, len(vertices))) == len(vertices) - size, "positions")
    _require(all(pool.sweep(inverse, size, _ROWS_PER_TASK)), "positions and default parents")
    _require(not layout.in_place or (vertices[1:] > vertices[:-1]).all(), "order and positions")


def _check_trees(layout: Layout, rows: CSR, pool: ThreadPool) -> None:
    core, size, starts = layout.core, layout.size, layout.tree_starts
    if core == size and not len(starts):
        return
    _require(len(starts) == core + 1 and starts[0] == core and starts[-1] == size, "trees")
    _require((starts[1:] >= starts[:-1]).all(), "trees")

    def sound(part: slice) -> bool:
        return kernels.are_trees(part.start, part.stop, starts, layout.hot, rows.offsets, rows.neighbours)

    _require(all(pool.sweep(sound, core, _ROWS_PER_TASK)), "trees")


def check_layout(layout: Layout, num_positions: int, pool: ThreadPool, key: int = checking.KEY) -> None:
    """Raises ValueError. Costs one pass over the arcs."""
    size, outgoing, incoming = layout.size, layout.outgoing, layout.incoming
    assert incoming is not None
    _require(all(getattr(layout, name) in choices for name, choices in _CHOICES.items()), "settings")
    _require(0 < layout.rcm_fraction <= 1 and (layout.directed or not layout.reverse), "settings")
    _require(len(outgoing.offsets) == len(incoming.offsets) == size + 1, "sizes")
    _require(0 <= layout.core <= size <= layout.num_positions == num_positions, "sizes")
    _require(len(layout.hot) == -(-size // 64) * 64 and not layout.hot[size:].any(), "likeliest parents")
    inward = checking.check_rows(incoming, pool, layout.hot, key)
    outward = checking.check_rows(outgoing, pool, key=key) if layout.directed else inward
    _require(outward.forward == inward.backward and outgoing.num_arcs == incoming.num_arcs, "two directions")
    _check_numbering(layout, pool)
    for rows in (outgoing, incoming) if layout.directed else (outgoing,):
        _check_trees(layout, rows, pool)


def _weights_digest(rows: CSR, dtype: np.dtype, pool: ThreadPool, key: int) -> checking.Digest:
    values = rows.weights
    if (
        values is None
        or values.dtype != dtype
        or dtype not in weights.TYPES
        or len(values) != len(rows.neighbours)
    ):
        raise ValueError("the weights are not one number for each arc")
    if not all(pool.sweep(lambda part: weights.are_clean(values[part]), len(values))):
        raise ValueError("a weight is negative or not finite")
    blocks, arrays = rows.blocks(), (rows.offsets, rows.neighbours, csr.bits(values))
    parts = pool.map(lambda i: hash_weights(*arrays, blocks[i].start, blocks[i].stop, key), len(blocks))
    return checking.Digest(*(sum(part[side] for part in parts) % 2**32 for side in (0, 1)))


def check_weights(outgoing: CSR, incoming: CSR | None, pool: ThreadPool, key: int) -> None:
    """Raises ValueError. The rows are already checked, and each arc of one is reversed in the other."""
    if outgoing.weights is not None:
        inward = outward = _weights_digest(outgoing, outgoing.weights.dtype, pool, key)
        if incoming is not None and incoming is not outgoing:
            inward = _weights_digest(incoming, outgoing.weights.dtype, pool, key)
        if incoming is not None and outward.forward != inward.backward:
            raise ValueError("an edge's weight differs between its two ends")
