"""Weighted files, through the library and `hetbfs sssp`."""

import numpy as np
import pyarrow.parquet
import pytest

import hetbfs
from hetbfs.cli import main
from tests import oracle
from tests.algorithms.sssp.cases import assert_is_shortest_path_tree


@pytest.fixture
def command(tmp_path, capsys):
    (path := tmp_path / "roads.csv").write_text(
        "source,target,weight,km\ns,v,6,0.1\nv,t,6,0.2\ns,t,10,9\nx,y,1,1\n"
    )

    def command(*flags):
        code = main(["sssp", str(path), "--source", *flags])
        out, err = capsys.readouterr()
        return code, [" ".join(line.split()) for line in out.splitlines()], err

    return command


def test_the_summary(command):
    assert command("s")[1][2:] == ["reached 3", "farthest t, at 10"]
    assert command("s", "--target", "t")[1][3:] == ["distance 10", "path s -> t"]
    assert command("s", "--target", "t", "--weights", "km")[1][3:] == ["distance 0.3", "path s -> v -> t"]
    assert command("s", "--target", "t", "--max-distance", "9")[1][3:] == ["path none to t within 9"]
    assert command("t", "--target", "s", "--directed", "--reverse")[1][-1] == "path t <- s"
    assert command("s", "--source", "x")[1][2] == "reached 5"


def test_the_table(command, tmp_path):
    code, lines, err = command("s", "--output", "-")
    assert (code, "reached" in err) == (0, True)
    lines = [line.replace('"', "") for line in lines]
    assert [lines[0], *sorted(lines[1:])] == [
        "vertex,distance,parent",
        "s,0,s",
        "t,10,s",
        "v,6,s",
        "x,inf,",
        "y,inf,",
    ]
    command("s", "--output", str(tmp_path / "out.parquet"))
    assert pyarrow.parquet.read_table(tmp_path / "out.parquet")["distance"].sort().to_pylist()[2:4] == [
        10,
        np.inf,
    ]


@pytest.mark.parametrize(
    ("flags", "word"),
    [
        (["nobody"], "nobody"),
        (["s", "--max-distance", "-1"], "--max-distance"),
        (["s", "--max-distance", "nan"], "--max-distance"),
        (["s", "--weights", "miles"], "miles"),
        (["s", "--mpi"], "do not run over MPI"),
    ],
)
def test_bad_input_gives_exit_2(command, flags, word):
    code, lines, err = command(*flags)
    assert (code, lines, word in err) == (2, [], True)


@oracle.needs_shared
def test_rome_matches_scipy():
    path = oracle.SHARED_GRAPHS / "dimacs" / "rome99.gr"
    src, dst, weights = np.array(
        [line.split()[1:] for line in path.read_text().splitlines() if line[:1] == "a"], int
    ).T
    graph = hetbfs.load(path, weights=True)
    matrix = oracle.weighted_adjacency(graph.num_vertices, src - 1, dst - 1, weights, directed=True)
    for result in (hetbfs.sssp(path, 100), hetbfs.prepare(graph).sssp(100)):
        assert_is_shortest_path_tree(matrix, [99], result)


@oracle.needs_shared
@pytest.mark.parametrize(
    ("edges", "answer", "directed"),
    [
        ("example-directed.e", "example-directed-SSSP", True),
        ("example-undirected.e", "example-undirected-SSSP", False),
        ("sssp-dir-input.e", "sssp-dir-output", True),
        ("sssp-undir-input.e", "sssp-undir-output", False),
    ],
)
def test_the_answers_that_graphalytics_publishes(edges, answer, directed):
    folder = oracle.SHARED_GRAPHS / "graphalytics"
    expected = {
        int(vertex): float(value)
        for vertex, value in map(str.split, (folder / answer).read_text().strip().splitlines())
    }
    graph, source = (
        hetbfs.load(folder / edges, directed=directed, weights=True),
        min(expected, key=expected.get),
    )
    for result in (hetbfs.sssp(graph, source), hetbfs.prepare(graph).sssp(source)):
        assert dict(zip(graph.ids.tolist(), result.distances.tolist(), strict=True)) == pytest.approx(
            expected
        )
