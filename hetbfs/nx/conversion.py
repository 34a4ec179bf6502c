"""What stands for a NetworkX graph in this back end. The real conversion is put off until a search."""

import functools
import inspect
from collections import defaultdict
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import networkx as nx

if TYPE_CHECKING:
    from hetbfs.nx.edges import Conversion
    from hetbfs.nx.snapshot import Snapshot

HOPS: Any = object()  # in place of an attribute's name, which may be any hashable
BAD_WEIGHTS = "hetbfs takes one weight an edge: finite, not negative, and an int or a 64-bit float"

_CLASSES = nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph
_READERS = "__getitem__ __iter__ __contains__ adj succ pred neighbors successors predecessors adjacency"
_BULK_EDITS = {
    id(getattr(kind, name).__code__)
    for kind in _CLASSES
    for name in ("add_nodes_from", "remove_nodes_from", "add_edges_from", "remove_edges_from")
}


class UseNetworkX(Exception):
    """NetworkX's own code is to answer, as for a missing node, whose error differs between its releases."""


@functools.cache
def is_graph_class(kind: type) -> bool:
    """Whether it is a NetworkX graph whose edges are those that it stores, as a subclass's need not be."""
    return issubclass(kind, nx.Graph) and all(
        any(getattr(kind, name, None) is getattr(base, name, None) for base in _CLASSES)
        for name in _READERS.split()
    )


def is_view(graph: Any) -> bool:
    """A view follows changes to the graph beneath it, and NetworkX does not then clear its cache."""
    return hasattr(graph, "_graph")


def is_inside_an_edit() -> bool:
    """Whether the caller is a generator that feeds a method such as `add_edges_from`.

    Those methods clear the graph's cache only when they end, so until then it may be out of date.
    """
    frame = inspect.currentframe()
    while frame is not None and id(frame.f_code) not in _BULK_EDITS:
        frame = frame.f_back
    return frame is not None


def checks_weights() -> bool:
    return nx.config.backends.hetbfs.check_weights


def hops_if_none(weight: Any) -> Any:
    return HOPS if weight is None else weight


@dataclass(slots=True)
class Tally:
    """What the cost model has seen of one kind of single search."""

    calls: int = 0
    steps: float = 0


class Cached:
    """What we keep in a graph's cache, which NetworkX clears when the graph's methods change it."""

    def __init__(self) -> None:
        self.conversions: dict[Any, Conversion] = {}  # by weight
        self.declined = defaultdict[Any, Tally](
            Tally
        )  # by weight: the steps that converting would have saved
        self.recent = defaultdict[tuple, Tally](Tally)  # by kind of call: what one has lately cost NetworkX

    def __reduce__(self) -> tuple:
        """A graph is pickled and copied with its cache. Become None there, which is taken as a miss."""
        return type(None), ()


def _entry(graph: Any) -> Cached | None:
    """That of the graph beneath any views. None if its cache is turned off."""
    while is_view(graph):
        graph = graph._graph  # noqa: SLF001
    if (cache := getattr(graph, "__networkx_cache__", None)) is None:
        return None
    if (entry := cache.get("hetbfs")) is None:
        entry = cache["hetbfs"] = Cached()
    return entry


def cached_for(graph: Any) -> Cached:
    """An empty one, if nothing may be kept for this graph."""
    return (nx.config.cache_converted_graphs and not is_view(graph) and _entry(graph)) or Cached()


@dataclass
class Handle:
    """What NetworkX takes for the converted graph."""

    original: Any
    __networkx_backend__ = "hetbfs"

    def leave_cache(self) -> None:
        """Were it found there, NetworkX would warn of stale weights, which `Converted` rules out."""
        (getattr(self.original, "__networkx_cache__", None) or {}).get("backends", {}).pop("hetbfs", None)


class Converted:
    """The graph of one call, as it is when the call first asks for a snapshot."""

    def __init__(self, original: Any) -> None:
        self.original = original
        self._entry = _entry(original)
        self._used: dict[Any, tuple[Conversion, Any]] = {}  # by weight, with the version that was used

    def require(self, *nodes: Any) -> None:
        if not all(map(self.original.__contains__, nodes)):
            raise UseNetworkX

    def snapshot(self, weight: Any = HOPS) -> "Snapshot":
        if weight not in self._used:
            conversions = cached_for(self.original).conversions
            if weight not in conversions:
                from hetbfs.nx import edges

                conversions[weight] = edges.Conversion(self.original, weight)
            elif weight is not HOPS and checks_weights():
                conversions[weight].refresh()
            self._used[weight] = conversions[weight], conversions[weight].version
        if (found := self._used[weight][1].snapshot) is None:
            raise NotImplementedError(BAD_WEIGHTS)
        return found

    def has_changed(self) -> bool:
        """Whether the graph has been edited since the snapshots were taken."""
        for weight, (conversion, version) in self._used.items():
            if weight is not HOPS and checks_weights():
                conversion.refresh()
            if conversion.version is not version:
                return True
        return _entry(self.original) is not self._entry
