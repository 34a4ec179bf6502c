"""What a search asks of a device, and what comes back.

Vertices are the layout's. A `vertex_limit` is the layout's `size` or its `core`: a step discovers only the
vertices below it. Within one search the vertex_limit may shrink once, from `size` to `core`, and never grows.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.policy import UNBOUNDED, Policy

NO_TARGET = -1


class Query(NamedTuple):
    """A search, in the layout's vertices."""

    sources: NDArray[np.uint32]
    core: int
    target: int = NO_TARGET
    max_depth: int = UNBOUNDED
    core_only_from: int = UNBOUNDED  # the depth from which the peeled trees need no searching


class Call(NamedTuple):
    """One step of a search: it expanded `levels` frontiers."""

    direction: str
    levels: int
    seconds: float


class Trace(NamedTuple):
    sizes: list[int]  # the vertices that the steps found at each depth; skipped trees are not among them
    calls: list[Call]
    inexact: bool  # whether `sizes` may differ from the numbers of vertices at each depth
    exhausted: bool  # False if a depth limit or the target stopped the search


class AnyTrace(Protocol):
    """A Trace, or an object that works out its fields when they are read."""

    @property
    def sizes(self) -> list[int]: ...
    @property
    def calls(self) -> list[Call]: ...
    @property
    def inexact(self) -> bool: ...
    @property
    def exhausted(self) -> bool: ...


class DeviceArrays(Protocol):
    """A search's output arrays, which stay on a GPU until the host reads them."""

    copy_seconds: float  # the time that the copies to the host have taken so far

    def on_host(self, name: str) -> NDArray: ...

    def on_device(self, name: str) -> Any:
        """A CuPy array."""

    def assign(self, name: str, positions: NDArray[np.uint32], values: NDArray) -> None: ...


class Tree(NamedTuple):
    """A finished search, by position. No later search may change what it holds or computes."""

    parents: NDArray[np.int32]
    depths: Callable[[], NDArray[np.int32]]  # called once at most, perhaps from another thread
    num_reached: int
    device_arrays: DeviceArrays | None = None  # if set, this holds the parents, and `parents` is empty


class Backend(Protocol):
    """Runs one search at a time. A search may be abandoned, by Ctrl-C, and the next is still right."""

    nbytes: int  # held beyond the layout

    def search(self, policy: Policy, query: Query) -> tuple[Tree, AnyTrace]:
        """Answer the whole query. Ctrl-C must be seen within about a second."""

    def warm_up(self) -> None:
        """Compile or load every kernel that a search may need, so that none is timed."""
