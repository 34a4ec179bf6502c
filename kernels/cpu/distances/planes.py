"""Turn bit planes, which hold a vertex's depth from every source, into a row of depths for each source.

Source s is bit s // LANES of lane s % LANES. A tile of columns is first transposed, so that a vector
holds one lane of LANES columns. Its planes are then packed into fields, a field a source, from which a
shift and a mask give LANES depths: about three instructions for each cache line of output.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..support.intrinsics import prefetch_l2
from ..support.jit import helper, i64, kernel, u64
from ..support.lanes import LANES
from ..support.wide import every_lane, read, transpose, write

TILE = 1024
TILE_STRIDE = TILE + LANES  # a power of two would put all lanes in one set of the cache
_PAGE_ITEMS = 1024


class Depths(NamedTuple):
    planes: NDArray[np.uint32]  # [digit, slot]: the set of sources whose depth + 1 has that binary digit
    slots: NDArray[np.uint32]  # by column: its index in a plane; then LANES zeros of padding


class Scratch(NamedTuple):
    tile: NDArray[np.uint32]  # [digit * LANES + lane, TILE_STRIDE]: a tile of columns, transposed
    packed: NDArray[np.uint32]  # by column of the tile: the depths from several sources, a field each


@helper
def _transpose_tile(planes: NDArray, slots: NDArray, width: int, tile: NDArray) -> None:
    for digit in range(len(planes)):
        plane = planes[digit]
        for column in range(0, width, LANES):
            for coming in range(column + 2 * LANES, min(column + 3 * LANES, width)):
                prefetch_l2(plane, slots[u64(coming)] * LANES)
            transpose(plane, slots[column:], tile, digit * LANES * TILE_STRIDE + column, TILE_STRIDE)


@helper
def _pack(tile: NDArray, digits: int, lane: int, phase: int, field: int, width: int, packed: NDArray) -> None:
    """Gather, into fields of `field` bits, the digits of the sources at bits phase, phase + field, ..."""
    comb = every_lane(0xFFFFFFFF // ((1 << field) - 1))
    for column in range(0, width, LANES):
        fields = every_lane(0)
        for digit in range(digits):
            bits = read(tile, (digit * LANES + lane) * TILE_STRIDE + column)
            fields = fields | (((bits >> phase) & comb) << digit)
        write(packed, column, fields)


@helper
def _unpack(packed: NDArray, shift: int, mask: int, out: NDArray, next_out: NDArray) -> None:
    """A segment of a row is too short for the hardware to prefetch, so each prefetches the next."""
    whole = len(out) - len(out) % LANES
    for column in range(0, whole, LANES):
        prefetch_l2(next_out, column)
        write(out, column, ((read(packed, column) >> shift) & every_lane(mask)) - every_lane(1))
    for column in range(whole, len(out)):
        out[u64(column)] = ((i64(packed[u64(column)]) >> shift) & mask) - 1


@kernel
def touch_rows(rows: NDArray, out: NDArray) -> None:
    """Fault in the rows' pages. Left to `write_rows`, every thread would clear the same huge page at once."""
    for row in rows:
        for column in range(0, out.shape[1], _PAGE_ITEMS):
            out[row, column] = 0


@kernel
def write_rows(
    depths: Depths, columns: tuple[int, int], scratch: Scratch, rows: NDArray, out: NDArray
) -> None:
    """For a range of columns, set out[rows[s], column] to the depth from source s."""
    (planes, slots), (begin, end), (tile, packed) = depths, columns, scratch
    field = 4
    while field < len(planes):
        field *= 2
    for first in range(begin, end, TILE):
        width = min(TILE, end - first)
        _transpose_tile(planes, slots[first:], width, tile)
        for lane in range(min(LANES, len(rows))):
            for phase in range(field):
                _pack(tile, len(planes), lane, phase, field, width, packed)
                for source in range(phase * LANES + lane, len(rows), field * LANES):
                    segment = out[rows[source]][first : first + width]
                    coming = source + field * LANES
                    if coming >= len(rows):
                        coming = min((phase + 1) * LANES + lane, len(rows) - 1)
                    shift, mask = source // LANES - phase, (1 << field) - 1
                    _unpack(packed, shift, mask, segment, out[rows[coming]][first:])
