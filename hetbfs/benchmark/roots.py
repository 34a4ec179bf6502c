"""The roots of a run: the reference's own choice, or the user's."""

import math
import numbers
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.benchmark import stream
from hetbfs.graph.ids import Ids
from hetbfs.runtime import arguments
from hetbfs_kernels.cpu.benchmark.kronecker import MODULUS

Roots = int | list[Any]  # a count, or ids

_POSITION = 2 << 128
_MOST_CANDIDATES, _BATCH = 1 << 17, 256


def check_roots(roots: Any) -> Roots:
    """Refuse what is wrong on any graph."""
    if isinstance(roots, np.ndarray):
        roots = roots.tolist()
    if isinstance(roots, numbers.Integral):
        return arguments.integer("roots", roots, 1)
    if isinstance(roots, str | bytes) or not isinstance(roots, Iterable):
        raise TypeError(f"roots must be a count or a list of ids, not {roots!r}")
    if not (listed := list(roots)):
        raise ValueError("roots is empty: give a count or at least one id")
    return listed


def root_positions(roots: list[Any], ids: Ids) -> list[int]:
    positions: dict[int, None] = {}
    for root in roots:
        if (position := ids.position(root, "root")) in positions:
            raise ValueError(f"roots must be distinct, and {ids.at([position])[0]!r} is there twice")
        positions[position] = None
    return list(positions)


def _candidates(span: int) -> Iterator[int]:
    draws = stream.draws(_POSITION)
    uniforms = (high / MODULUS + low / MODULUS**2 for high, low in zip(draws, draws, strict=True))
    return (math.floor((a + b) * span) % span for a, b in zip(uniforms, uniforms, strict=True))


class Eligible(NamedTuple):
    """The positions that have a neighbour, and so may be roots."""

    size: int
    among: Callable[[NDArray[np.int64]], NDArray[np.bool_]]  # whether each of these positions is one
    listed: Callable[[], NDArray]  # all of them

    @classmethod
    def of_flags(cls, flags: NDArray[np.bool_]) -> "Eligible":
        """`flags` is by position, and may stop short of the last ids."""
        padded = np.append(flags, False)
        return cls(
            int(np.count_nonzero(flags)),
            lambda at: padded.take(at, mode="clip"),
            lambda: np.flatnonzero(flags),
        )


def _drawn(count: int, eligible: Eligible, span: int) -> list[int]:
    count = min(count, eligible.size)
    if not count:
        raise ValueError("the graph has no edge between two vertices, so there is nothing to search")
    chosen: dict[int, None] = {}
    candidates = _candidates(span)
    for _ in range(_MOST_CANDIDATES // _BATCH):
        batch = np.fromiter(candidates, np.int64, _BATCH)
        chosen |= dict.fromkeys(batch[eligible.among(batch)].tolist())
        if len(chosen) >= count:
            return list(chosen)[:count]
    # So few vertices are left to find that chance would take too long: space the rest evenly.
    others, missing = np.setdiff1d(eligible.listed(), list(chosen)), count - len(chosen)
    return [*chosen, *others[np.arange(missing) * len(others) // missing].tolist()]


def choose_roots(roots: Roots, ids: Ids, has_neighbour: NDArray[np.bool_] | Eligible) -> list[Any]:
    """The roots' ids."""
    eligible = has_neighbour if isinstance(has_neighbour, Eligible) else Eligible.of_flags(has_neighbour)
    if isinstance(roots, int):
        return ids.at(_drawn(roots, eligible, len(ids)))
    positions = root_positions(roots, ids)
    for root, allowed in zip(ids.at(positions), eligible.among(np.array(positions, np.int64)), strict=True):
        if not allowed:
            raise ValueError(f"roots must each have a neighbour to search, and {root!r} has none")
    return ids.at(positions)
