"""The roots of a run: the reference's own choice, or the user's."""

import itertools
import math
import numbers
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.benchmark import stream
from hetbfs.graph.ids import Ids
from hetbfs.runtime import arguments
from hetbfs_kernels.cpu.benchmark.kronecker import MODULUS

Roots = int | list[Any]  # a count, or ids

_POSITION = 2 << 128
_MOST_CANDIDATES = 1 << 17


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


def _drawn(count: int, has_neighbour: NDArray[np.bool_], span: int) -> list[int]:
    count = min(count, int(np.count_nonzero(has_neighbour)))
    if not count:
        raise ValueError("the graph has no edge between two vertices, so there is nothing to search")
    chosen: dict[int, None] = {}
    for candidate in itertools.islice(_candidates(span), _MOST_CANDIDATES):
        if candidate < len(has_neighbour) and has_neighbour[candidate]:
            chosen[candidate] = None
            if len(chosen) == count:
                return list(chosen)
    # So few vertices are left to find that chance would take too long: space the rest evenly.
    others, missing = np.setdiff1d(np.flatnonzero(has_neighbour), list(chosen)), count - len(chosen)
    return [*chosen, *others[np.arange(missing) * len(others) // missing].tolist()]


def choose_roots(roots: Roots, ids: Ids, has_neighbour: NDArray[np.bool_]) -> list[Any]:
    """The roots' ids. `has_neighbour` is by position, and may stop short of the last ids."""
    if isinstance(roots, int):
        return ids.at(_drawn(roots, has_neighbour, len(ids)))
    positions = root_positions(roots, ids)
    for position in positions:
        if position >= len(has_neighbour) or not has_neighbour[position]:
            root = ids.at([position])[0]
            raise ValueError(f"roots must each have a neighbour to search, and {root!r} has none")
    return ids.at(positions)
