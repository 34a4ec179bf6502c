"""A cost model of the 2D partition, for Kronecker graphs of edgefactor 16.

Its constants were fitted to `python -m bench.mpi scaling --scale 21` on the grids 1x1, 2x2, 4x1, 1x4, 3x3
and 4x4.
"""

from hetbfs.mpi.grid import Shape, default_shape
from hetbfs.runtime.limits import format_bytes

# Bytes that a rank receives in a search, for each vertex of one rank.
_FROM_COLUMN_PEER = 0.30  # frontiers
_FROM_ROW_PEER = 0.34  # settled bitmaps
_CLAIMS = 1.0  # times the part of the grid row that is on other ranks
_BYTES_PER_TUPLE = 21.5
_CORE_SECONDS_PER_VERTEX = 2.6e-9  # from `speed`

# The machine that the projection assumes, with one rank a node.
_SCALE, _CORES, _BYTES_PER_SECOND = 30, 32, 12.5e9


def received(scale: int, shape: Shape) -> float:
    """In one search, by the rank that receives most. From scale 30 on, a claim is twice as long."""
    rows, columns = shape
    bitmaps = _FROM_COLUMN_PEER * (rows - 1) + _FROM_ROW_PEER * (columns - 1)
    claims = _CLAIMS * (1 - 1 / columns)
    return 2**scale / (rows * columns) * (bitmaps + claims * (2 if scale >= 30 else 1))


def memory(scale: int, shape: Shape) -> float:
    """A rank's peak in a validated run, above the idle interpreter."""
    per_vertex = 16 * _BYTES_PER_TUPLE / (shape.rows * shape.columns) + shape.bytes_per_vertex()
    return 2**scale * per_vertex


def projection() -> list[tuple[str, ...]]:
    rows: list[tuple[str, ...]] = [
        ("Nodes", "Grid", "Memory a node", "Received a node", "Compute", "Network", "Network on one column")
    ]
    for nodes in (1, 4, 16, 64, 256, 1024):
        shape = default_shape(nodes)
        seconds = (
            _CORE_SECONDS_PER_VERTEX * 2**_SCALE / (_CORES * nodes),
            *(received(_SCALE, each) / _BYTES_PER_SECOND for each in (shape, Shape(nodes, 1))),
        )
        sizes = format_bytes(memory(_SCALE, shape)), format_bytes(received(_SCALE, shape))
        rows.append((f"{nodes:,}", str(shape), *sizes, *(f"{1e3 * each:.3g} ms" for each in seconds)))
    return rows
