"""Pack rows into fixed-width tables."""

from typing import NamedTuple

from numpy.typing import NDArray

from ..bfs.bottom_up import BLOCK
from ..bfs.deep import ELL_WIDTH, OVERFLOW
from ..bfs.state import BLOCK_COLUMNS, BLOCK_PAIRS, BLOCK_START, WINDOW_BITS, WINDOW_RUNS, WINDOW_WORD
from ..support.intrinsics import fetch_add, prefetch
from ..support.jit import helper, kernel, u64


class HotRows(NamedTuple):
    offsets: NDArray
    neighbours: NDArray
    hot: NDArray


@kernel
def fill_ell_rows(
    begin: int, end: int, offsets: NDArray, neighbours: NDArray, core: int, cells: NDArray
) -> None:
    """Pad each row's core neighbours to ELL_WIDTH with the vertex itself; mark a row that has too many."""
    for vertex in range(begin, end):
        start, stop = offsets[vertex], offsets[vertex + 1]
        for place in range(ELL_WIDTH):
            kept = start + place < stop and neighbours[u64(start + place)] < core
            cells[u64(ELL_WIDTH * vertex + place)] = neighbours[u64(start + place)] if kept else vertex
        if start + ELL_WIDTH < stop and neighbours[u64(start + ELL_WIDTH)] < core:
            cells[u64(ELL_WIDTH * vertex)] = OVERFLOW


@kernel
def fill_windows(hot: NDArray, windows: NDArray) -> None:
    """`windows` starts zeroed."""
    for word in range(len(windows)):
        some, window = hot[64 * word : 64 * word + 64], windows[word]
        last = some[0]
        bits, runs, apart, falls = u64(1) << u64(some[0] & 63), u64(1), 0, 0
        for row in range(1, 64):
            bits |= u64(1) << u64(some[row] & 63)
            runs |= u64(some[row] != some[row - 1]) << u64(row)
            apart += some[row] >> 6 != some[0] >> 6
            falls += some[row] < some[row - 1]
            last = max(last, some[row])
        window[WINDOW_WORD] = last >> 6
        if not apart:
            window[WINDOW_BITS], window[WINDOW_RUNS] = bits, u64(0) if falls else runs


@helper
def _gather_block(rows: HotRows, first: int, columns: int, wide: NDArray) -> int:
    """Put in `wide` the block's columns, with 32 bits a cell. Returns how many of the first need only 16."""
    offsets, neighbours, hot = rows
    count, narrow = min(BLOCK, len(offsets) - 1 - first), columns
    for index in range(count):
        prefetch(neighbours, offsets[u64(first + min(index + 32, count))])
        arc, stop, padding = offsets[u64(first + index)], offsets[u64(first + index + 1)], hot[first + index]
        for column in range(columns):
            arc += (arc < stop) & (neighbours[u64(arc)] == padding)
            cell = neighbours[u64(arc)] if arc < stop else padding
            wide[u64(BLOCK * column + index)] = cell
            narrow = min(narrow, column if cell > 0xFFFF else columns)
            arc += 1
    return narrow


@kernel
def fill_columns(
    first: int, rows: HotRows, blocks: NDArray, cells: NDArray, used: NDArray, wide: NDArray
) -> None:
    """Store the columns of `blocks`, which begin at row `first`. used[0] counts the cells taken."""
    for index in range(len(blocks)):
        block, begin = blocks[index], first + BLOCK * index
        columns = block[BLOCK_COLUMNS]
        if not columns:
            continue
        pairs = block[BLOCK_PAIRS] = _gather_block(rows, begin, columns, wide) // 2
        start = block[BLOCK_START] = fetch_add(used, 0, BLOCK * (columns - pairs))
        for column in range(columns):
            slot = cells[start + BLOCK * max(column >> 1, column - pairs) :]
            source, shift = wide[BLOCK * column :], 16 * (column & 1) * (column < 2 * pairs)
            for row in range(min(BLOCK, len(rows.offsets) - 1 - begin)):
                slot[u64(row)] |= source[u64(row)] << shift
