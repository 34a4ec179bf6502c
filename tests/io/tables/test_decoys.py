"""A known graph among shuffled, renamed and decoy columns is never read wrongly in silence."""

import warnings
from collections import Counter

import numpy as np
import pandas as pd
import pytest

import hetbfs
from hetbfs.api.graph import as_graph
from tests.io.edges import weights

ENDS = ["source target", "from_id to_id", "u v", "node1 node2", "deb fin", "mistä mihin", "left right", "p q"]
WEIGHTS = ["weight", "km", "cost", "pituus"]


def decoys(chance, tails, heads):
    """Groups of columns that a table of edges often has as well."""
    rows, vertices = len(tails), max(tails.max(), heads.max()) + 1
    country, some = chance.choice(["fi", "se", "no", "dk"], vertices), chance.integers
    return [
        {chance.choice(["id", "gid", "fid", "tunnus"]): np.arange(rows) + 1},
        {"way": chance.permutation(10 * rows)[:rows] + 10**6},
        {"id": np.arange(rows) + 10**6, "parent": some(0, rows // 3, rows) + 10**7},
        {"src_port": some(1024, 65536, rows), "dst_port": chance.choice([22, 80, 443], rows)},
        {"from_country": country[tails], "to_country": country[heads]},
        {"maa": country[tails], "kohdemaa": country[heads]},
        {"x1": chance.random(rows), "x2": chance.random(rows)},
        {"lanes": some(1, 4, rows)},
        {"line": chance.choice(["red", "green", "blue"], rows)},
        {"year": some(1990, 2020, rows)},
        {"opened": [f"2020-01-{day:02}" for day in some(1, 29, rows)]},
    ]


def make_table(seed):
    chance = np.random.default_rng(seed)
    vertices = chance.choice([20, 60, 400], p=[0.45, 0.45, 0.1])
    pairs = np.unique(np.sort(chance.integers(0, vertices, (2 * vertices, 2))), axis=0)
    tails, heads = chance.permutation(pairs[pairs[:, 0] != pairs[:, 1]]).T
    lengths, name = chance.integers(1, 400, len(tails)) / 4, chance.choice([int, "n{}".format])
    ends = [list(map(name, column.tolist())) for column in (tails, heads)]
    columns = dict(zip(chance.choice(ENDS).split(), ends, strict=True)) | {chance.choice(WEIGHTS): lengths}
    groups = decoys(chance, tails, heads)
    for index in chance.permutation(len(groups))[: chance.integers(4)]:
        columns |= groups[index]
    expected = dict(zip(zip(*ends, strict=True), lengths.tolist(), strict=True))
    expected |= {pair[::-1]: length for pair, length in expected.items()}
    return pd.DataFrame({str(key): columns[key] for key in chance.permutation(list(columns))}), expected


def outcome(table, expected):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", hetbfs.GraphFormatWarning)
        try:
            right = weights(hetbfs.Graph(as_graph(table, True))) == expected
        except (hetbfs.GraphFormatError, ValueError):
            return "refused"
    return "warned" if caught else "right" if right else "wrong"


@pytest.mark.parametrize("form", ["frame", "csv", "parquet"])
def test_right_or_with_a_warning_or_an_error(tmp_path, form):
    outcomes = {}
    for seed in range(80 if form == "frame" else 25):
        table, expected = make_table(seed)
        if form != "frame":
            getattr(table, f"to_{form}")(table := tmp_path / "edges", index=False)
        outcomes[seed] = outcome(table, expected)
    assert [seed for seed in outcomes if outcomes[seed] == "wrong"] == []
    assert Counter(outcomes.values())["right"] > len(outcomes) / 2
