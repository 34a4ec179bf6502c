"""A cost model of the 1D partition, for Kronecker graphs of edgefactor 16.

Its constants were fitted at scale 22: the traffic's at 2, 4 and 8 ranks, the memory's at 1 and 4.
"""

import math

from hetbfs.runtime.limits import format_bytes

_CONNECTED = 0.57  # of all vertices; it falls slowly with the scale
_BITMAP_LEVELS = 2.3  # in a search
_LISTED = 0.01  # of the connected vertices: those in frontiers that travel as lists
_COUNT_EXCHANGES = 12
_BYTES_A_TUPLE, _BYTES_A_VERTEX = 19, 30
_CORE_SECONDS_A_VERTEX = 5.3e-9  # 2 ranks x 6.39 ms of compute, for 2.4 million connected vertices

# The machine that the table assumes, with one rank a node.
_SCALE, _CORES, _BYTES_A_SECOND = 30, 32, 12.5e9


def _frontier_bytes(connected: float) -> float:
    return connected * (_BITMAP_LEVELS / 8 + 4 * _LISTED)


def _claim_bytes(connected: float, ranks: int) -> float:
    """A rank sends a vertex once, so with more ranks fewer repeats are filtered out."""
    return 8 * connected * (0.075 + 0.025 * math.log2(ranks))


def bytes_sent(connected: float, ranks: int) -> float:
    """In one search, by all ranks together."""
    from_each_peer = _frontier_bytes(connected) + _claim_bytes(connected, ranks) / ranks
    return (ranks - 1) * (from_each_peer + 16 * _COUNT_EXCHANGES * ranks)


def memory(scale: int, ranks: int) -> float:
    """A rank's peak in a validated run, above the idle interpreter."""
    return 2**scale * (16 * _BYTES_A_TUPLE / ranks + _BYTES_A_VERTEX)


def _received_in_2d(connected: float, ranks: int) -> float:
    """On a square grid a rank hears its column's frontier and its row's finds; a parent travels once."""
    side = math.sqrt(ranks)
    return 2 * _frontier_bytes(connected) * (side - 1) / ranks + 8 * connected * (1 - 1 / side) / ranks


def table() -> list[tuple[str, ...]]:
    connected = _CONNECTED * 2**_SCALE
    rows: list[tuple[str, ...]] = [
        ("Nodes", "Memory a node", "Received a node", "Compute", "Network", "Network in 2D")
    ]
    for nodes in (1, 4, 16, 64, 256, 1024):
        received = bytes_sent(connected, nodes) / nodes
        compute = _CORE_SECONDS_A_VERTEX * connected / (_CORES * nodes)
        seconds = compute, received / _BYTES_A_SECOND, _received_in_2d(connected, nodes) / _BYTES_A_SECOND
        sizes = format_bytes(memory(_SCALE, nodes)), format_bytes(received)
        rows.append((f"{nodes:,}", *sizes, *(f"{1e3 * each:.3g} ms" for each in seconds)))
    return rows
