"""Cheap statistics of a graph, from which "auto" chooses."""

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.csr import CSR

_SKEW = 3.0
_BALL = 4096
_BALL_LEVELS = 24
_SLOW_GROWTH = 1.7
_SAMPLES = 5  # odd, so that one of them is the median
_SAMPLED_ARCS = 64
_NEAR = 1024


def _growth(rows: CSR, centre: int) -> float:
    """The factor by which the levels round a vertex grow, once they are some way out."""
    frontier, in_ball, sizes = np.array([centre], np.uint32), np.zeros(len(rows), np.bool_), [1]
    while len(frontier) and sum(sizes) < _BALL and len(sizes) < _BALL_LEVELS:
        in_ball[frontier] = True
        starts = rows.offsets[frontier]
        lengths = np.minimum(rows.offsets[frontier + 1] - starts, _BALL)
        arcs = np.arange(lengths.sum()) + np.repeat(starts + lengths - lengths.cumsum(), lengths)
        heads = rows.neighbours[arcs]
        heads = np.sort(heads[~in_ball[heads]])
        frontier = np.concatenate([heads[:1], heads[1:][heads[1:] != heads[:-1]]])  # far faster than unique
        sizes.append(len(frontier))
    return sizes[-1] / sizes[-2]


def classify(rows: CSR, degrees: NDArray[np.int32]) -> str:
    """A graph is "skewed" if it has hubs, else "deep" if it grows slowly, as roads do, else "flat"."""
    arcs = float(degrees.sum())
    mean_at_an_edge = np.einsum("i,i", degrees, degrees, dtype=np.float64) / (arcs or 1)
    if mean_at_an_edge > _SKEW * arcs / (int(np.count_nonzero(degrees)) or 1):
        return "skewed"
    if len(rows) < _BALL or not rows.num_arcs:
        return "flat"
    arcs_apart = (2 * np.arange(_SAMPLES) + 1) * rows.num_arcs // (2 * _SAMPLES)
    centres = np.searchsorted(rows.offsets, arcs_apart, "right") - 1
    growths = sorted(_growth(rows, centre) for centre in centres)
    median = growths[_SAMPLES // 2]  # np.median is slow to load
    return "deep" if median < _SLOW_GROWTH else "flat"


def neighbours_are_near(rows: CSR) -> bool:
    """Whether most arcs join vertices whose numbers are close."""
    arcs = np.arange(0, rows.num_arcs, rows.num_arcs // _BALL + 1)
    gaps = np.abs(np.searchsorted(rows.offsets, arcs, "right") - 1 - rows.neighbours[arcs])
    return 2 * int(np.count_nonzero(gaps < _NEAR)) > len(arcs)


def looks_acyclic(outgoing: CSR, incoming: CSR) -> bool:
    """Whether hardly any arc into the best-connected vertex closes a cycle of two or three arcs."""
    hub = int(np.argmax(np.minimum(outgoing.degrees(), incoming.degrees())))
    is_successor = np.zeros(len(outgoing), np.bool_)
    is_successor[_row(outgoing, hub)] = True
    tails = _row(incoming, hub)
    tails = tails[:: len(tails) // _SAMPLED_ARCS + 1].tolist()
    closing = [tail for tail in tails if is_successor[tail] or is_successor[_row(incoming, tail)].any()]
    return len(closing) <= 1


def _row(rows: CSR, vertex: int) -> NDArray[np.uint32]:
    return rows.neighbours[rows.offsets[vertex] : rows.offsets[vertex + 1]]
