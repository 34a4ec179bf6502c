"""What stands for a NetworkX graph in this back end. The real conversion is put off until a search."""

import weakref
from typing import TYPE_CHECKING, Any

import networkx as nx

if TYPE_CHECKING:
    from hetbfs.nx.snapshot import Snapshot

HOPS: Any = object()  # in place of an attribute's name, which may be any hashable
BAD_WEIGHTS = "hetbfs takes one weight an edge: finite, not negative, and an int or a 64-bit float"


class UseNetworkX(Exception):
    """NetworkX's own code is to answer, as for a missing node, whose error differs between its releases."""


def is_view(graph: Any) -> bool:
    """A view follows changes to the graph beneath it, and NetworkX does not then clear its cache."""
    return hasattr(graph, "_graph")


def hops_if_none(weight: Any) -> Any:
    return HOPS if weight is None else weight


class Cached:
    """What NetworkX keeps in a graph's cache, and drops when the graph changes."""

    __networkx_backend__ = "hetbfs"

    def __init__(self, original: Any) -> None:
        self.original = weakref.ref(original)  # the graph holds this object
        self.snapshots: dict[Any, Snapshot | None] = {}  # by weight; None if its values are unusable

    def __reduce__(self) -> tuple:
        """A graph is pickled and copied with its cache. Become None there, which NetworkX takes as a miss."""
        return type(None), ()


def find_cached(graph: Any) -> Cached | None:
    """NetworkX has a key for each set of attributes. All lead to one object."""
    cache = getattr(graph, "__networkx_cache__", None)
    if cache and "backends" in cache:
        for entry in cache["backends"].get("hetbfs", {}).values():
            if type(entry) is Cached and nx.config.cache_converted_graphs:
                entry.original = weakref.ref(graph)  # copy.copy shares a cache, and may outlive its model
                return entry
    return None


class Converted:
    """The graph of one call. It keeps the original alive, for a generator that outlasts the call."""

    def __init__(self, cached: Cached) -> None:
        self.original: Any = cached.original()
        self._snapshots = {} if is_view(self.original) else cached.snapshots

    def require(self, *nodes: Any) -> None:
        if not all(map(self.original.__contains__, nodes)):
            raise UseNetworkX

    def snapshot(self, weight: Any = HOPS) -> "Snapshot":
        if weight not in self._snapshots:
            from hetbfs.nx import snapshot

            self._snapshots[weight] = snapshot.take(self.original, weight)
        if (found := self._snapshots[weight]) is None:
            raise NotImplementedError(BAD_WEIGHTS)
        return found
