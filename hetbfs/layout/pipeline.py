"""Run the stages that turn a CSRGraph into a Layout."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph import csr
from hetbfs.graph.csr import CSR
from hetbfs.graph.graph import CSRGraph
from hetbfs.layout import hot, ordering, peeling, statistics
from hetbfs.layout.layout import Layout
from hetbfs.runtime import limits, progress
from hetbfs.runtime.options import Options
from hetbfs.runtime.threads import ThreadPool

_NOTHING = np.empty(0, np.uint32)
_BEYOND_THE_CACHE = 1 << 17
_FEW = 0.03
_NUMBERING_BYTES = 32  # for each vertex, while it is ordered and peeled
_ORDERS = {"skewed": "degree", "deep": "rcm", "flat": "none"}


class _Choices(NamedTuple):
    kind: str
    order: str
    peel: str


class _Numbering(NamedTuple):
    """See Layout."""

    new_to_old: NDArray[np.uint32]
    tree_starts: NDArray[np.uint32] = _NOTHING
    tree_parents: NDArray[np.uint32] = _NOTHING  # the position of each peeled vertex's parent


def total_degrees(graph: CSRGraph, pool: ThreadPool) -> NDArray[np.int32]:
    degrees = graph.outgoing.degrees()
    if graph.directed:
        degrees += np.minimum(graph.in_edges(pool).degrees(), limits.MAX_VERTICES - degrees)
    return degrees


def permutation(graph: CSRGraph, options: Options, pool: ThreadPool) -> NDArray[np.int32]:
    """An order alone: positions, new to old, with the isolated vertices last."""
    degrees = total_degrees(graph, pool)
    connected = ordering.order_vertices(
        options.order, options.rcm_fraction, graph.outgoing, graph.directed, degrees, pool
    )
    return np.concatenate([connected, np.flatnonzero(degrees == 0)], dtype=np.int32, casting="unsafe")


def _few_to_remove(degrees: NDArray[np.int32]) -> bool:
    """Whether dropping and peeling would save less than they cost: a cache miss for each parent written."""
    return len(degrees) >= _BEYOND_THE_CACHE and int(np.count_nonzero(degrees <= 1)) < _FEW * len(degrees)


def _default_order(kind: str, rows: CSR, degrees: NDArray[np.int32]) -> str:
    """A new order costs a cache miss for each parent written.

    That outweighs its gain on a large flat graph, and on a well-numbered mesh with nothing to peel.
    """
    if kind == "flat" and len(rows) < _BEYOND_THE_CACHE:
        return "degree"
    if kind == "deep" and degrees.min() > 1 and statistics.neighbours_are_near(rows):
        return "none"
    return _ORDERS[kind]


def _serves(stored: Layout, options: Options, reverse: bool) -> bool:
    same_order = options.order == stored.order and (
        stored.order != "rcm" or options.rcm_fraction == stored.rcm_fraction
    )
    return (
        stored.reverse == reverse
        and (options.order == "auto" or same_order)
        and options.peel in ("auto", stored.peel)
    )


def _side_by_side(stages: list[Callable[[], Any]], vertices: int, pool: ThreadPool) -> list[Any]:
    """Run independent stages that are mostly serial: at once, if they are long and memory is ample."""
    long = vertices >= _BEYOND_THE_CACHE and pool.size >= len(stages)
    if not (long and limits.how_many_fit(1, _NUMBERING_BYTES * vertices)):
        return [stage() for stage in stages]
    return pool.run(lambda worker: stages[worker](), len(stages))


def _number(
    sides: tuple[CSR, CSR], graph: CSRGraph, options: Options, pool: ThreadPool
) -> tuple[_Choices, _Numbering]:
    """Choose the stages, and run those that give the vertices their numbers."""
    limits.require_memory(_NUMBERING_BYTES * graph.num_vertices, "preparing the graph")
    (outgoing, incoming), degrees = sides, total_degrees(graph, pool)
    kind = statistics.classify(outgoing, degrees)
    order = _default_order(kind, outgoing, degrees) if options.order == "auto" else options.order
    in_place = options.order == options.peel == "auto" and order == "none" and _few_to_remove(degrees)
    choices = _Choices(
        kind, order, "none" if in_place else "trees" if options.peel == "auto" else options.peel
    )
    if in_place:
        degrees += 1  # so that none is dropped as isolated

    def put_in_order() -> NDArray[np.uint32]:
        ordered = ordering.order_vertices(
            order, options.rcm_fraction, outgoing, graph.directed, degrees, pool
        )
        return hot.group_by_hot(ordered, degrees, incoming, pool) if order == "degree" else ordered

    def find_trees() -> peeling.Forest | None:
        return None if choices.peel == "none" else peeling.peel_trees(choices.peel, outgoing, incoming)

    ordered, forest = _side_by_side([put_in_order, find_trees], graph.num_vertices, pool)
    if forest is None or not len(forest.members):
        return choices, _Numbering(ordered)
    new_to_old, tree_starts = peeling.core_first(ordered, forest)
    tree_parents = forest.parents[new_to_old[len(tree_starts) - 1 :]].view(np.uint32)
    return choices, _Numbering(new_to_old, tree_starts, tree_parents)


def _inverse(new_to_old: NDArray[np.uint32], count: int, pool: ThreadPool) -> NDArray[np.uint32]:
    old_to_new = np.full(count, len(new_to_old), np.uint32)

    def fill(part: slice) -> None:
        old_to_new[new_to_old[part]] = np.arange(part.start, part.stop, dtype=np.uint32)

    pool.sweep(fill, len(new_to_old))
    return old_to_new


def build_layout(graph: CSRGraph, options: Options, pool: ThreadPool, reverse: bool = False) -> Layout:
    """A disposable graph gives up its rows as the layout's are written, and holds the layout afterwards."""
    reverse, consume = reverse and graph.directed, graph.disposable
    if graph.stored_layout is not None and _serves(graph.stored_layout, options, reverse):
        return graph.stored_layout
    with progress.phase("Preparing the layout"):
        outgoing, incoming = (graph.outgoing, graph.in_edges(pool))[:: -1 if reverse else 1]
        choices, (new_to_old, tree_starts, tree_parents) = _number((outgoing, incoming), graph, options, pool)
        core = len(new_to_old) - len(tree_parents)
        limits.require_memory(8 * graph.num_vertices + 28 * len(new_to_old), "preparing the graph")
        old_to_new = _inverse(new_to_old, graph.num_vertices, pool)
        if choices.order != "none" or core < graph.num_vertices:
            shared = incoming is outgoing
            outgoing = csr.relabelled(outgoing, new_to_old, old_to_new, pool, consume)
            incoming = outgoing if shared else csr.relabelled(incoming, new_to_old, old_to_new, pool, consume)
        first_will_do = choices.order == "degree" or choices.kind != "skewed"
        hottest = hot.hot_neighbours(outgoing, incoming, first_will_do, pool)
        hottest[core : len(new_to_old)] = old_to_new[tree_parents]
        layout = Layout(
            directed=graph.directed,
            reverse=reverse,
            outgoing=outgoing,
            incoming=incoming,
            new_to_old=new_to_old,
            old_to_new=old_to_new,
            hot=hottest,
            default_parents=hot.default_parents(hottest, new_to_old, old_to_new, pool),
            core=core,
            tree_starts=tree_starts,
            rcm_fraction=options.rcm_fraction,
            **choices._asdict(),
        )
    if consume:
        graph.replace_rows(layout)
    return layout


def borrow_layout(graph: CSRGraph) -> Layout:
    """The layout for a single search: one that is already paid for, else the graph's rows as they are."""
    if graph.stored_layout is not None and not graph.stored_layout.reverse:
        return graph.stored_layout
    limits.require_memory(24 * graph.num_vertices, "searching the graph")
    identity = np.arange(graph.num_vertices, dtype=np.uint32)
    return Layout(
        directed=graph.directed,
        reverse=False,
        outgoing=graph.outgoing,
        incoming=graph.incoming,
        new_to_old=identity,
        old_to_new=identity,
        hot=_NOTHING,
        default_parents=np.empty(0, np.int32),
        core=graph.num_vertices,
        tree_starts=_NOTHING,
        kind="unknown",
        order="none",
        rcm_fraction=1.0,
        peel="none",
    )
