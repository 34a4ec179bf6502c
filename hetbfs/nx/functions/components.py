"""Components. NetworkX refuses the wrong kind of graph before it dispatches."""

from collections.abc import Iterator
from typing import Any

from hetbfs.nx.conversion import Converted


def connected_components(G: Converted) -> Iterator[set]:
    return G.snapshot().components(strong=False)


def number_connected_components(G: Converted) -> int:
    return int(G.snapshot().labels(strong=False).max()) + 1


def is_connected(G: Converted) -> bool:
    return number_connected_components(G) == 1


weakly_connected_components = connected_components
number_weakly_connected_components = number_connected_components
is_weakly_connected = is_connected


def strongly_connected_components(G: Converted) -> Iterator[set]:
    return G.snapshot().components(strong=True)


def number_strongly_connected_components(G: Converted) -> int:
    return int(G.snapshot().labels(strong=True).max()) + 1


def is_strongly_connected(G: Converted) -> bool:
    return G.snapshot().is_connected()


def node_connected_component(G: Converted, n: Any) -> set:
    G.require(n)
    return set(G.snapshot().reach(n))
