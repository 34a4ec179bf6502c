"""The compression of sparse frontiers."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hetbfs_kernels.cpu.mpi import gaps


@given(st.lists(st.sets(st.integers(0, 2**29) | st.integers(0, 300)), min_size=1, max_size=4))
def test_lists_of_rows_survive_their_encoding(parts):
    encoded = []
    for part in parts:
        out = np.empty(gaps.MOST_BYTES * len(part), np.uint8)
        encoded.append(out[: gaps.encode(np.array(sorted(part), np.uint32), out)])
    data = np.concatenate(encoded)
    out = np.empty(len(data), np.uint32)
    count = gaps.decode(data, np.array(list(map(len, encoded))), len(parts), 1, out)
    expected = [
        (row // 64 * len(parts) + index) * 64 + row % 64
        for index, part in enumerate(parts)
        for row in sorted(part)
    ]
    assert out[:count].tolist() == expected


def test_near_rows_take_a_byte_each():
    assert gaps.encode(np.arange(0, 12700, 127, dtype=np.uint32), np.empty(500, np.uint8)) == 100
