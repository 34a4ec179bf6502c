"""The diameter and the radius, from few searches (bounding eccentricities, after Takes and Kosters).

A search from a pivot, and one to it, bound the eccentricities in its strong component by the triangle
inequality. Vertices whose bounds cannot beat the best so far drop out, and the rest are searched in batches.
"""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs import query as bfs
from hetbfs.algorithms.components.query import components
from hetbfs.algorithms.distances import adaptive, query
from hetbfs.algorithms.sssp import query as sssp
from hetbfs.core.prepared import PreparedGraph
from hetbfs.devices.selection import CPU
from hetbfs.graph.csr import CSR
from hetbfs.graph.weights import distance_type, required
from hetbfs.runtime import arguments, limits

_SEARCHES_PER_ROUND = {False: 64, True: 2}  # by `weighted`: so many in a batch cost as much as one round
_ROUND_OVERHEAD = 100_000  # what a round costs in a graph of any size, as vertices searched
_SMALL_COMPONENT = 32
_ACYCLIC_ROUNDS = 3  # are enough to find a path through a whole component
_TRIAL_ROUNDS = 16  # bounding is given up once so many in a row have not paid
_FLOAT32_VERTICES = 1 << 13  # in more, the slack for rounding in float32 passes 0.1% and defeats the bounds


def _distances(prepared: PreparedGraph, position: int, weighted: bool) -> NDArray[np.float64]:
    """By position, with NaN for unreached."""
    source = prepared.ids.at([position])
    if weighted:
        found = prepared.open(sssp.ALGORITHM).sssp(source).distances.astype(np.float64)
        return np.where(found < np.inf, found, np.nan)
    depths = prepared.open(bfs.ALGORITHM).bfs(source).depths
    return np.where(depths >= 0, depths, np.nan)


def _first_bounds(prepared: PreparedGraph, weighted: bool) -> tuple[NDArray[np.float64], float]:
    """Upper bounds from the sizes of the weak components, and the share by which rounding can move a sum."""
    labels, step, rounding = components(prepared).labels, 1.0, 0.0
    hops = np.bincount(labels)[labels] - 1.0
    if weighted:
        weights = required(prepared.layout.outgoing.weights)[: prepared.layout.outgoing.num_arcs]
        step = float(weights.max(initial=0))
        if weights.dtype.kind == "f" or step * hops.max() > 2**53:
            rounding = float(np.finfo(distance_type(weights.dtype)).eps * hops.max())
    return hops * step * (1 + rounding), rounding


def _settle_short(prepared: PreparedGraph, lower: NDArray, upper: NDArray) -> None:
    """By hops. Bounds say little of a vertex that reaches little, and its own search costs less."""
    likely = (upper > 0) & ((upper < _SMALL_COMPONENT) | prepared.layout.directed)
    if len(sources := np.flatnonzero(likely).astype(np.uint32)):
        found = adaptive.short_eccentricities(prepared, sources)
        lower[sources[found >= 0]] = upper[sources[found >= 0]] = found[found >= 0]


def _on_cycles(prepared: PreparedGraph, chosen: NDArray[np.bool_]) -> int:
    """How many of the chosen share a strong component. No pivot gives any other an upper bound."""
    labels = components(prepared, "strong").labels
    return int(np.count_nonzero(np.bincount(labels)[labels[chosen]] > 1))


@np.errstate(over="ignore", invalid="ignore")  # a bound that overflows is no bound
def extreme_eccentricity(
    prepared: PreparedGraph, largest: bool, ties: bool, weighted: bool
) -> tuple[float, NDArray[np.int64]]:
    """The greatest or least eccentricity, and positions that have it: all of them if `ties`."""
    forward = prepared.with_layout()
    degrees = np.append(forward.layout.outgoing.degrees(), 0)[forward.layout.old_to_new]
    upper, rounding = _first_bounds(forward, weighted)
    lower, counts, cost = np.zeros(len(upper)), list[int](), _SEARCHES_PER_ROUND[weighted]
    if not weighted:
        _settle_short(forward, lower, upper)
        cost += _ROUND_OVERHEAD // max(len(upper), _SMALL_COMPONENT)
    while True:
        gain = upper - lower.max() if largest else upper.min() - lower
        is_candidate, rounds = (gain >= 0 if ties else gain > 0) & (lower < upper), len(counts)
        counts.append(int(np.count_nonzero(is_candidate)))
        stalled = rounds >= _TRIAL_ROUNDS and counts[-1 - _TRIAL_ROUNDS] - counts[-1] < _TRIAL_ROUNDS * cost
        if rounds == _ACYCLIC_ROUNDS and forward.layout.directed:
            stalled = _on_cycles(forward, is_candidate) <= cost
        if counts[-1] <= rounds * cost or stalled:
            break
        # Central vertices lower the upper bounds and far ones raise the lower, so they take turns.
        usable = is_candidate | ((lower > 0) & (lower < upper))
        priority = np.where(usable, upper if rounds % 2 else -lower, -np.inf)
        pivot = int(np.argmax(np.where(priority == priority.max(), degrees, -1)))
        away = towards = _distances(forward, pivot, weighted)
        if forward.layout.directed:
            towards = _distances(prepared.with_layout(transposed=True), pivot, weighted)
        own = np.nanmax(away)
        slack, same_component = rounding * (own + np.nanmax(towards)), 0 * (away + towards)  # else NaN
        np.fmax(lower, np.fmax(towards, own - away + same_component) - slack, out=lower)
        np.fmin(upper, own + towards + slack + same_component, out=upper)
        lower[pivot] = upper[pivot] = own
    candidates = np.flatnonzero(is_candidate).astype(np.uint32)
    lower[candidates] = upper[candidates] = query.summarise(forward, candidates, weighted).eccentricity
    bounds, best = (lower, lower.max()) if largest else (upper, upper.min())
    return float(best), np.flatnonzero(bounds == best)


def _in_float64(prepared: PreparedGraph) -> PreparedGraph:
    def widened(rows: CSR) -> CSR:
        limits.require_memory(2 * required(rows.weights).nbytes, "finding the diameter")
        return dataclasses.replace(rows, weights=required(rows.weights).astype(np.float64))

    layout, config = prepared.layout, dataclasses.replace(prepared.config, device=CPU)
    assert layout.incoming is not None
    outgoing = widened(layout.outgoing)
    incoming = widened(layout.incoming) if layout.directed else outgoing
    return PreparedGraph(
        prepared.ids, dataclasses.replace(layout, outgoing=outgoing, incoming=incoming), config
    )


def diameter(prepared: PreparedGraph, weighted: bool = False) -> int | float:
    if not arguments.flag("weighted", weighted):
        return int(extreme_eccentricity(prepared, True, False, False)[0]) if len(prepared.ids) else 0
    if required(prepared.rows.outgoing.weights).dtype != np.float32 or len(prepared.ids) <= _FLOAT32_VERTICES:
        return extreme_eccentricity(prepared, True, False, True)[0] if len(prepared.ids) else 0.0
    # The farthest vertices are found by sums in float64, and then measured as `sssp` would measure them.
    farthest = extreme_eccentricity(_in_float64(prepared.with_layout()), True, True, True)[1]
    return float(query.summarise(prepared, farthest.astype(np.uint32), True).eccentricity.max())
