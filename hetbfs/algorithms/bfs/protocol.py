"""What the level loop asks of a device.

Vertices are the layout's. A `scope` is the layout's `size` or its `core`: a step discovers only the
vertices below it. Within one search the scope may shrink once, from `size` to `core`, and never grows.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

NO_TARGET = -1


class Step(NamedTuple):
    """What one call did. Edge counts steer the policy alone, so they may be estimates."""

    sizes: Sequence[int]  # the vertices found in each level that was run; a last 0 ends the search
    frontier_edges: int  # the out-edges of the last level's vertices
    edges: int  # the out-edges of all the vertices that this call found
    found_target: bool


class Tree(NamedTuple):
    """A finished search, by position. No later search may change what it holds or computes."""

    parents: NDArray[np.int32]
    depths: Callable[[], NDArray[np.int32]]  # called once at most, perhaps from another thread
    num_reached: int
    copy_seconds: float = 0.0  # the copy from a device to the host, which a benchmark reports apart


class Backend(Protocol):
    """One search at a time. A search may be abandoned after any call; `start` resets everything."""

    device: str  # "cpu", "gpu:0"
    name: str  # the processor's model
    threads: int
    nbytes: int  # held beyond the layout

    def start(self, sources: NDArray[np.uint32], target: int) -> Step:
        """Make the sources, distinct and perhaps none, level 0 and their own parents."""

    def top_down(self, scope: int, max_levels: int, edge_budget: int) -> Step:
        """Run from 1 to `max_levels` levels.

        Return after a level that is empty, holds the target, or has more than `edge_budget` out-edges;
        or sooner, for any reason. Return within about a second, so that Ctrl-C is seen.
        """

    def bottom_up(self, scope: int, split: int) -> Step:
        """Run one level. It is a hint that vertices from `split` on are cheaper to reach by pushing."""

    def finish(self, scope: int) -> Tree:
        """Complete the parents; vertices below `scope` that were not visited are unreached.

        When `scope` is the core, a tree vertex is reached just if the core vertex that it hangs from
        is. If no step visited it, its parent is its default one and its depth is that parent's plus 1.
        """

    def warm_up(self) -> None:
        """Compile or load every kernel that a search may need, so that none is timed."""
