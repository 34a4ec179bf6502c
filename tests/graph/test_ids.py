"""Finding ids, and suggesting the nearest."""

import pickle

import numpy as np
import pytest

from hetbfs import VertexNotFoundError
from hetbfs.graph.ids import Ids

LABELS = np.array(["alice", "Bob", "10", "Zoë", "x"], object)


@pytest.mark.parametrize(
    ("values", "given", "meant"),
    [
        (LABELS, 10, "'10'"),
        (LABELS, 10.0, "'10'"),
        (LABELS, "Alice", "'alice'"),
        (LABELS, b"bob ", "'Bob'"),
        (LABELS, "zoe", "'Zoë'"),
        *((LABELS, typed, "'alice'") for typed in ("ailce", "alic", "allice", "elice")),
        (LABELS, "y", None),
        (LABELS, "carol", None),
        (range(5, 20), "10", "10"),
        (range(5, 20), np.float32(10), "10"),
        (range(5, 20), 99, None),
        (range(5, 20), "ten", None),
        (range(0), "0", None),
        (np.array([3, 10, 50]), 12, "10"),
        (np.array([3, 10, 50]), "3", "3"),
    ],
)
def test_the_nearest_id_is_suggested(values, given, meant):
    with pytest.raises(VertexNotFoundError) as caught:
        Ids(values).position(given, "source")
    assert str(caught.value).partition(". Did you mean ")[2] == (f"{meant}?" if meant else "")


@pytest.mark.parametrize("dtype", ["i4", "<i8", ">i8", "u8"])
def test_integers_are_found_in_any_array(dtype):
    ids = Ids(np.array([3, 10, 50], dtype))
    assert [ids.find(value) for value in (3, np.uint8(50), 2, 51, 2**70, True, 3.0)] == [0, 2, *[None] * 5]
    assert pickle.loads(pickle.dumps(ids)).positions([50, 3, 3], "source").tolist() == [2, 0, 0]


def test_many_names_are_found_before_and_after_the_index_is_built():
    ids = Ids(np.array([f"né{number}" for number in range(20_000)], object))
    asked = ["né7", "absent", "ne\u03019", "né7", "né19999", "né0", "absent", 7]
    assert [ids.find(name) for name in asked] == [7, None, 9, 7, 19_999, 0, None, None]
