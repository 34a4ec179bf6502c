"""Check labels against the definition of a component, by searches that share no code with the labelling."""

import graphlib

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs import query as bfs
from hetbfs.core.unprepared import unprepared
from hetbfs.errors import ValidationError
from hetbfs.graph.graph import CSRGraph
from hetbfs.graph.ids import Ids


def verify(graph: CSRGraph, labels: NDArray[np.int32], strong: bool) -> None:
    """Raise ValidationError unless `labels` are the graph's components, numbered by their first vertices."""
    count, strong = graph.num_vertices, strong and graph.directed
    distinct, firsts = np.unique(labels, return_index=True)
    if labels.shape != (count,):
        raise ValidationError(f"there are {labels.size:,} labels for {count:,} vertices")
    if not np.array_equal(distinct, np.arange(len(distinct))) or (np.diff(firsts) < 0).any():
        raise ValidationError("the labels do not count from 0 in order of each component's first vertex")
    if not count:
        return
    tails, heads = graph.outgoing.arcs(slice(0, count))
    inside = labels[tails] == labels[heads]
    if strong:
        _check_acyclic(labels[tails[~inside]], labels[heads[~inside]])
    elif not inside.all():
        ends = graph.ids.at([tails.item(inside.argmin()), heads.item(inside.argmin())])
        raise ValidationError(f"the edge from {ends[0]!r} to {ends[1]!r} joins two components")
    tails, heads = tails[inside], heads[inside]
    for arcs in ((tails, heads), (heads, tails)) if strong else ((tails, heads),):
        within = CSRGraph.from_positions(*arcs, Ids(range(count)), strong)
        depths = unprepared(within).open(bfs.ALGORITHM).bfs(firsts.tolist()).depths
        if depths.min() < 0:
            vertex = graph.ids.at([int(depths.argmin())])[0]
            raise ValidationError(f"vertex {vertex!r} is not connected to the first vertex of its component")


def _check_acyclic(tails: NDArray[np.int32], heads: NDArray[np.int32]) -> None:
    """Components on a cycle would be parts of a larger one."""
    order = graphlib.TopologicalSorter[int]()
    for tail, head in set(zip(tails.tolist(), heads.tolist(), strict=True)):
        order.add(head, tail)
    try:
        order.prepare()
    except graphlib.CycleError as error:
        first, second = error.args[1][:2]
        raise ValidationError(f"components {first} and {second} lie on a cycle") from None
