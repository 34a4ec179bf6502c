"""NameTable against a dict."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from hetbfs.graph.names import NameTable
from hetbfs.runtime.threads import ThreadPool

NAMES = st.one_of(st.binary(max_size=20), st.sampled_from([b"", b"a", b"a\0", b"12345678", b"12345678\0"]))


def encoded(table, names):
    ends = np.cumsum([0, *map(len, names)])
    return table.encode(np.frombuffer(b"".join(names), np.uint8), ends[:-1], ends[1:])


def assert_numbered(batches, threads):
    table, expected = NameTable(), {}
    blocks = ThreadPool(threads).map(lambda index: encoded(table, batches[-1 - index]), len(batches))[::-1]
    names = table.number(blocks)
    positions = [[expected.setdefault(name, len(expected)) for name in batch] for batch in batches]
    assert [block.tolist() for block in blocks] == positions
    assert [name.encode(errors="surrogateescape") for name in names] == list(expected)


@given(st.lists(st.lists(NAMES), max_size=6))
def test_positions_follow_first_appearance(batches):
    assert_numbered(batches, 1)


def test_enough_names_for_their_hashes_to_collide():
    numbers = np.random.default_rng(1).integers(400_000, size=(8, 60_000)).tolist()
    assert_numbered([[b"name %d" % number for number in batch] for batch in numbers], 3)
