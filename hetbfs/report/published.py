"""Results that others published, for scale. hetbfs made none of them, and never ranks a run against them."""

from typing import NamedTuple

TITLE = "Published results"
CAVEAT = "other programs, not run here; BFS, whole-system power"

_JIANG = "Jiang et al., Fast and Efficient Parallel Breadth-First Search with Power-law Graph Transformation"
_EDGE_TREES = "Zhang, A New Perspective of Graph Data and A Generic and Efficient Method for Large Scale Graph Data Traversal"  # noqa: E501
_ZHANG = "Zhang et al., Efficient Optimization of Graph Computing on High-Throughput Computer"
_PRESS = "Press reports of the Green Graph500 list of November 2024"


class Published(NamedTuple):
    machine: str
    scale: int | None
    gteps: float | None
    mteps_per_watt: float
    source: str


RESULTS = [
    Published("A Tianhe system in Changsha", None, None, 22302, f"{_PRESS}: first in Small Data"),
    Published("Tianhe Exa-node prototype", None, None, 6320, f"{_PRESS}: first in Big Data"),
    Published("Centriq 2434, 40 ARM cores, RCM", 30, 39.83, 326.48, _JIANG),
    Published("Centriq 2434, 40 ARM cores, edge trees", 30, 34.49, 282.70, _EDGE_TREES),
    Published("Centriq 2434, 40 ARM cores, block search", 30, 24.26, 181.04, _ZHANG),
    Published("POWER8+ with Tesla P100", 30, 41.7, 177.45, f"Quoted in {_EDGE_TREES}"),
    Published("Two Xeon E5-2683 v3, block search", 30, 20.57, 71.92, _ZHANG),
]
