"""A hash of a set of arcs that does not depend on their order, so that any parts of it can be added up."""

from numpy.typing import NDArray

from ..support.jit import kernel, u64

_ODD = 0x9E3779B97F4A7C15


@kernel
def digest_arcs(tails: NDArray, heads: NDArray) -> int:
    total = u64(0)
    for arc in range(len(tails)):
        mixed = (u64(tails[arc]) << u64(32) | u64(heads[arc])) * u64(_ODD)
        mixed = (mixed ^ mixed >> u64(32)) * u64(_ODD)
        mixed = (mixed ^ mixed >> u64(29)) * u64(_ODD)
        total += mixed ^ mixed >> u64(32)
    return total
