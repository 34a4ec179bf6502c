"""Finding ids, and suggesting the nearest."""

import pickle

import numpy as np
import pandas as pd
import pyarrow as pa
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


def test_names_are_found_however_their_accents_are_spelt():
    ids = Ids(np.array([f"né{number}" for number in range(2000)], object))
    asked = ["né7", "absent", "ne\u03019", "né7", "né1999", "né0", "absent", 7]
    assert [ids.find(name) for name in asked] == [7, None, 9, 7, 1999, 0, None, None]
    assert ids.positions(["ne\u03019", "né7"] * 20, "source").tolist() == [9, 7] * 20


def test_labels_that_share_a_hash_are_told_apart():
    labels = [-1, -2, 0, 2**61 - 1, (1, 2), "x"]  # -1 and -2 hash alike, and so do the next two
    ids = Ids(np.fromiter(labels, object))
    assert ids.positions(labels * 5, "source").tolist() == list(range(6)) * 5
    with pytest.raises(VertexNotFoundError, match=str(2**62 - 2)):
        ids.positions([*labels * 5, 2**62 - 2], "source")


COLUMNS = {
    "list": list,
    "iterator": iter,
    "NumPy": np.array,
    "NumPy scalars": lambda values: list(np.array(values)),
    "objects": lambda values: np.array(values, object),
    "pandas": pd.Series,
    "nullable": lambda values: pd.Series(values).convert_dtypes(),
    "categories": lambda values: pd.Series(values, dtype="category"),
    "Arrow": pa.array,
    "chunks": lambda values: pa.chunked_array([values[:3], values[3:]]),
    "dictionary": lambda values: pa.array(values).dictionary_encode(),
}
KNOWN = [
    range(-5, 95),
    np.arange(100, dtype=np.uint64) + 7,
    np.arange(100, dtype=np.int32) ** 2,
    np.array([f"v{number}" for number in range(100)], object),
]


@pytest.mark.parametrize("values", KNOWN, ids=["range", "consecutive", "gaps", "names"])
@pytest.mark.parametrize("kind", COLUMNS)
def test_a_column_of_any_library_is_looked_up_in_bulk(kind, values, monkeypatch):
    ids, positions = Ids(values), np.random.default_rng(1).integers(100, size=60).tolist()
    wanted = ids.at(positions)
    assert ids.positions(COLUMNS[kind](wanted[:5]), "source").tolist() == positions[:5]
    for absent in (-6, 9000, 2**40) if ids.are_integers else ("w",):
        with pytest.raises(VertexNotFoundError, match=f"target {absent!r} is not"):
            ids.positions(COLUMNS[kind]([*wanted, absent]), "target")
    monkeypatch.delattr(Ids, "position")
    assert ids.positions(COLUMNS[kind](wanted), "source").tolist() == positions
    assert ids.distinct_positions(COLUMNS[kind](wanted), "source").tolist() == sorted(set(positions))


@pytest.mark.parametrize("values", KNOWN)
def test_an_arrow_scalar_is_an_id_and_a_null_is_not(values):
    ids = Ids(values)
    column = pa.array([*ids.at(list(range(50))), None])
    assert ids.positions(column[3], "source").tolist() == [3]
    with pytest.raises(VertexNotFoundError, match="source None is not"):
        ids.positions(column, "source")


def test_a_spelling_is_suggested_only_when_the_message_is_shown():
    ids = Ids(LABELS)
    with pytest.raises(VertexNotFoundError) as caught:
        ids.position("alic", "source")
    assert "_label_index" not in vars(ids)
    assert str(pickle.loads(pickle.dumps(caught.value))).endswith("Did you mean 'alice'?")
