"""Find the shortcuts that contracting a vertex needs (Geisberger et al., 2008).

The path tail > vertex > head needs one unless it has a witness: a path that avoids the vertex and is no
longer. A search for witnesses may give up, since a needless shortcut changes no distance.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.intrinsics import fetch_add
from ..support.jit import helper, i64, kernel, u64

VERTICES_PER_TICKET = 4
_TIE_SHARE, _TIE_FLOOR = 2.0**-40, 1e-300  # far more than rounding can absorb


class Arcs(NamedTuple):
    """One direction of the graph that remains. Rows are in no order, and may have gaps between them."""

    starts: NDArray[np.int64]
    ends: NDArray[np.int64]
    neighbours: NDArray[np.uint32]
    weights: NDArray[np.float64]
    middles: NDArray[np.uint32]  # the layout's vertex that a shortcut passes over
    hops: NDArray[np.float32]  # the input arcs that it stands for


class Remaining(NamedTuple):
    outgoing: Arcs
    incoming: Arcs  # the same arrays if undirected
    directed: bool


class Workspace(NamedTuple):
    distances: NDArray[np.float64]  # by vertex; inf between searches
    touched: NDArray[np.uint32]
    queue: NDArray[np.uint32]
    keys: NDArray[np.float64]  # beside `queue`: the distance at which each was queued
    slack: NDArray[np.float64]  # by out-arc of the vertex: the lightest other arc into its head


class Job(NamedTuple):
    vertices: NDArray[np.int64]
    taken: NDArray[np.int64]  # one item: how many of them threads have taken
    patience: int  # the arcs that one search may scan
    costs: NDArray[np.float64]  # output, by vertex: what its shortcuts add, as a share of what it removes
    chosen: NDArray[np.bool_]  # by vertex: whether it is contracted in this round


class _Paths(NamedTuple):
    """Those from one tail over the vertex."""

    tail: int
    lead: float  # the weight from the tail to the vertex
    vertex: int
    first: int  # the first of the vertex's out-arcs that they end with
    margin: float  # what a witness pays for passing a vertex that is contracted before this one


class Shortcuts(NamedTuple):
    """Of the chosen vertices. `needed` is empty if only the costs are wanted."""

    starts: NDArray[np.int64]  # by vertex: where its table starts
    needed: NDArray[np.bool_]  # tables with a row for each in-arc and a column for each out-arc
    gains: NDArray[np.int64]  # [direction, vertex]: how many shortcuts its row is offered


@helper
def _measure_slack(graph: Remaining, space: Workspace, vertex: int, patience: int) -> None:
    outgoing, incoming, _ = graph
    first = outgoing.starts[vertex]
    for index in range(outgoing.ends[vertex] - first):
        head = outgoing.neighbours[u64(first + index)]
        lightest = 0.0
        if incoming.ends[head] - incoming.starts[head] <= patience:
            lightest = np.inf
            for arc in range(incoming.starts[head], incoming.ends[head]):
                other = incoming.neighbours[u64(arc)] != vertex
                lightest = min(lightest, incoming.weights[u64(arc)] if other else np.inf)
        space.slack[u64(index)] = lightest


@helper
def _open_target(rows: Arcs, space: Workspace, paths: _Paths) -> tuple[int, float]:
    """The out-arc whose witness may lie farthest from the tail, and how far: negative if none is missing."""
    widest, radius, start = paths.first, -1.0, rows.starts[paths.vertex]
    for arc in range(paths.first, rows.ends[paths.vertex]):
        through = paths.lead + rows.weights[u64(arc)]
        needs = through - space.slack[u64(arc - start)]
        if space.distances[rows.neighbours[u64(arc)]] > through and needs > radius:
            widest, radius = arc, needs
    return widest, radius


@helper
def _search(rows: Arcs, space: Workspace, job: Job, paths: _Paths) -> tuple[int, int]:
    """From the tail, first in, first out: witnesses have few hops, and this needs no branch for each arc.

    Returns how many vertices it touched, and its work.
    """
    distances, touched, queue, keys, _ = space
    distances[u64(paths.tail)], touched[0], queue[0], keys[0] = 0.0, paths.tail, paths.tail, 0.0
    target, radius = _open_target(rows, space, paths)
    count, taken, queued, work = 1, 0, 1, 0
    while taken < queued and radius >= 0:
        vertex, own, taken = queue[u64(taken)], keys[u64(taken)], taken + 1
        start, stop = rows.starts[vertex], rows.ends[vertex]
        if (own > min(radius, distances[vertex])) | (work + stop - start > job.patience):
            continue
        # So that two equal paths are never each other's witness.
        own += paths.margin * (job.chosen[vertex] & (vertex < paths.vertex))
        work += stop - start
        for arc in range(start, stop):
            head, distance = rows.neighbours[u64(arc)], own + rows.weights[u64(arc)]
            old, touched[u64(count)], queue[u64(queued)], keys[u64(queued)] = (
                distances[head],
                head,
                head,
                distance,
            )
            count, queued = count + (old == np.inf), queued + ((distance < old) & (distance <= radius))
            distances[head] = min(old, distance)
        if distances[rows.neighbours[u64(target)]] <= paths.lead + rows.weights[u64(target)]:
            target, radius = _open_target(rows, space, paths)
    return count, work


@helper
def _record(graph: Remaining, shortcuts: Shortcuts, vertex: int, inward: int, outward: int) -> None:
    outgoing, incoming, directed = graph
    width, table = outgoing.ends[vertex] - outgoing.starts[vertex], shortcuts.starts[vertex]
    row, column = inward - incoming.starts[vertex], outward - outgoing.starts[vertex]
    shortcuts.needed[table + row * width + column] = True
    if not directed:
        shortcuts.needed[table + column * width + row] = True
    fetch_add(shortcuts.gains[0], i64(incoming.neighbours[inward]), 1)
    fetch_add(shortcuts.gains[i64(directed)], i64(outgoing.neighbours[outward]), 1)


@helper
def _row_totals(rows: Arcs, vertex: int) -> tuple[int, float, float]:
    """The number of arcs, their hops, and the greatest weight."""
    hops = heaviest = 0.0
    for arc in range(rows.starts[vertex], rows.ends[vertex]):
        hops, heaviest = hops + float(rows.hops[u64(arc)]), max(heaviest, rows.weights[u64(arc)])
    return rows.ends[vertex] - rows.starts[vertex], hops, heaviest


@helper
def _examine(graph: Remaining, space: Workspace, job: Job, shortcuts: Shortcuts, vertex: int) -> int:
    outgoing, incoming, directed = graph
    (out_arcs, out_hops, heaviest), (in_arcs, in_hops, _) = (
        _row_totals(outgoing, vertex),
        _row_totals(incoming, vertex),
    )
    added, added_hops, work = 0, 0.0, 1 + in_arcs * out_arcs
    _measure_slack(graph, space, vertex, job.patience)
    space.distances[vertex] = -1.0  # which no path improves on
    for inward in range(incoming.starts[vertex], incoming.ends[vertex] - i64(not directed)):
        lead, first = incoming.weights[u64(inward)], outgoing.starts[vertex] if directed else inward + 1
        margin = _TIE_SHARE * (lead + heaviest) + _TIE_FLOOR
        paths = _Paths(i64(incoming.neighbours[u64(inward)]), lead, vertex, first, margin)
        touched, scanned = _search(outgoing, space, job, paths)
        for outward in range(first, outgoing.ends[vertex]):
            if space.distances[outgoing.neighbours[u64(outward)]] > lead + outgoing.weights[u64(outward)]:
                added += 1
                added_hops += float(incoming.hops[u64(inward)]) + float(outgoing.hops[u64(outward)])
                if len(shortcuts.needed):
                    _record(graph, shortcuts, vertex, inward, outward)
        for index in range(touched):
            space.distances[space.touched[u64(index)]] = np.inf
        work += scanned
    space.distances[vertex] = np.inf
    shares = added / max(in_arcs + out_arcs, 1) + added_hops / max(in_hops + out_hops, 1.0)
    job.costs[vertex] = shares if directed else 2 * shares
    return work


@kernel
def examine(graph: Remaining, space: Workspace, job: Job, shortcuts: Shortcuts, budget: int) -> int:
    """Take vertices of the job until none is left or the work, which is returned, passes the budget."""
    work = 0
    while work < budget:
        first = fetch_add(job.taken, 0, VERTICES_PER_TICKET)
        if first >= len(job.vertices):
            break
        for vertex in job.vertices[first : first + VERTICES_PER_TICKET]:
            work += _examine(graph, space, job, shortcuts, vertex)
    return work
