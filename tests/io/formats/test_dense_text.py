"""Dense adjacency matrices as text. " / " is a line break."""

import numpy as np
import pandas as pd
import pytest
from scipy.io import mmwrite

import hetbfs
from tests.io.edges import arcs, pairs, weights

pytestmark = pytest.mark.filterwarnings("error::hetbfs.GraphFormatWarning")


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (",a,b,c / a,0,1,0 / b,1,0,1 / c,0,1,0", "a-b b-c"),
        ("city;a;b;c / c;;; / a;;2,5; / b;;;1", "a>b b>c"),
        ('"a" "b" "c" / "a" 0 1 0 / "b" 1 0 1 / "c" 0 1 0', "a-b b-c"),
        ("a,b,c / 0,1,0 / 0,0,1 / 0,0,0", "a>b b>c"),
        (",a,b / a,0,1 / b,0,0", "a>b"),
        ("0 1 0 1 / 1 0 1 0 / 0 1 0 1 / 1 0 1 0", "0-1 1-2 2-3 3-0"),
        ("0 5 inf 0 / 0 0 7 0 / 0 0 0 9 / 0 0 0 0", "0>1 1>2 2>3"),
    ],
)
def test_each_layout(load, content, expected):
    graph = load(content)
    assert (arcs(graph), graph.directed) == (pairs(expected), ">" in expected)


@pytest.mark.parametrize("count", [5, 300])
@pytest.mark.parametrize(
    "write",
    [
        np.savetxt,
        lambda path, matrix: pd.DataFrame(matrix).to_csv(path),
        lambda path, matrix: pd.DataFrame(matrix).to_csv(path, index=False),
        lambda path, matrix: mmwrite(path, matrix, symmetry=None),
    ],
)
@pytest.mark.parametrize("symmetric", [False, True])
def test_as_tools_write_them(tmp_path, write, count, symmetric):
    chance = np.random.default_rng(count)
    matrix = np.triu(chance.random((count, count)) * (chance.random((count, count)) < 3 / count), 1)
    matrix += matrix.T * symmetric
    write(tmp_path / "matrix.mtx", matrix)
    graph = hetbfs.load(tmp_path / "matrix.mtx", weights=True)
    np.testing.assert_array_equal(graph.to_scipy().toarray(), matrix)
    assert graph.directed != symmetric


def test_a_banner_decides_the_direction_of_a_symmetric_array(load):
    graph = load("%%MatrixMarket matrix array real general / 2 2 / 0 / 1 / 1 / 0")
    assert (graph.directed, graph.read_as["basis"]["directed"]) == (True, "declared")


def test_three_rows_of_three_are_doubtful(load):
    with pytest.warns(hetbfs.GraphFormatWarning, match="adjacency matrix"):
        assert arcs(load("0 1 0 / 1 0 1 / 0 1 0")) == pairs("0-1 1-2")
    assert arcs(load("0 1 5 / 1 2 5 / 2 3 5")) == pairs("0-1 1-2 2-3")
    assert weights(load("0 1 5 / 0 0 0 / 0 0 0", format="matrix", weights=True)) == {(0, 1): 1, (0, 2): 5}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (",a,b,c,d / a,0,1,0,0 / b,1,0,1,0 / c,0,1,0,0", "4 rows of a square matrix declared, 3 found"),
        (
            ",a,b,c / a,0,1,0 / b,1,0,1.5 / c,0,1,0 / Total,1,2,1.5",
            "3 rows of a square matrix declared, 4 found",
        ),
        (",a,b,c / a,0,1,0 / b,1,0,n/a / c,0,1,0", "line 3: the entry 'n/a' is not a number"),
        (",a,b,c / a,0,1,0 / b,1,0,1,1 / c,0,1,0", "line 3: a row of this matrix should have 3"),
    ],
)
def test_a_broken_matrix(load, content, cause):
    with pytest.raises(hetbfs.GraphFormatError, match=cause):
        load(content)
