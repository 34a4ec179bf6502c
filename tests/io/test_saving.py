"""What `save` writes, `load` reads back with the same ids, or `save` warns."""

import warnings

import pytest

import hetbfs

pytestmark = pytest.mark.filterwarnings("ignore::hetbfs.GraphFormatWarning")

ODD = [
    "007",
    "7",
    "1.5",
    "1e3",
    "1,000",
    "@ann",
    "=1",
    "#tag",
    "% x",
    " a",
    "a\xa0b",
    "e\u0308",
    "a\nb",
    "a\rb",
]
ODD += ['"', "", "NA", "#N/A", "target", "a\tb", "{x}", "(1, 2)", "->", "\ufeffa", 7, 1.5, (1, 2), 10**30]


def save_and_load(ids, path):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        hetbfs.Graph.from_edges(ids[:-1], ids[1:]).save(path)
    try:
        same = set(map(repr, hetbfs.load(path).ids.tolist())) == set(map(repr, ids))
    except hetbfs.GraphFormatError:
        same = False
    return same, bool(caught)


@pytest.mark.parametrize("suffix", [".el", ".csv", ".tsv", ".graphml", ".parquet", ".mtx"])
def test_save_warns_exactly_when_ids_change(tmp_path, suffix):
    cases = [*(["source", odd, "b"] for odd in ODD), ["1", "2"], ["007", "7"], [1, 2], [5, 9], ["a b", "é"]]
    outcomes = [(ids, *save_and_load(ids, tmp_path / f"graph{suffix}")) for ids in cases]
    assert [ids for ids, same, warned in outcomes if same == warned] == []


def test_padded_ids_stay_apart_in_an_edge_list(tmp_path):
    assert save_and_load(["007", "7", "1"], tmp_path / "graph.el") == (True, False)
