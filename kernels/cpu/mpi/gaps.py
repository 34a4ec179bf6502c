"""Ascending rows as the gaps between them, in bytes of 7 bits. The top bit says that another follows."""

from numpy.typing import NDArray

from ..support.jit import i64, kernel, u64

MOST_BYTES = 5  # for one row


@kernel
def encode(rows: NDArray, out: NDArray) -> int:
    """Returns how many bytes were written."""
    filled = previous = 0
    for index in range(len(rows)):
        gap, previous = i64(rows[index]) - previous, i64(rows[index])
        while gap >= 128:
            out[u64(filled)] = gap & 127 | 128
            filled += 1
            gap >>= 7
        out[u64(filled)] = gap
        filled += 1
    return filled


@kernel
def decode(data: NDArray, lengths: NDArray, word_stride: int, part_stride: int, out: NDArray) -> int:
    """List the rows of several lists, which lie end to end. Returns how many there are.

    Word w of list p, as a bitmap, becomes word w * word_stride + p * part_stride.
    """
    filled = begin = 0
    for part in range(len(lengths)):
        row = shift = 0
        for index in range(begin, begin + lengths[part]):
            byte = i64(data[u64(index)])
            row += (byte & 127) << shift
            out[u64(filled)] = ((row >> 6) * word_stride + part * part_stride) << 6 | row & 63
            filled += byte < 128
            shift = 0 if byte < 128 else shift + 7
        begin += lengths[part]
    return filled
