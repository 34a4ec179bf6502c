"""Random graphs through every format, and damaged files through every reader."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import hetbfs
from hetbfs.io import source
from hetbfs.io.loading import read_file
from hetbfs.io.text import reader
from tests.io import fuzz
from tests.io.edges import arcs
from tests.io.writers import CONTAINERS, WRITERS
from tests.strategies import cases, make_case

pytestmark = pytest.mark.filterwarnings("ignore::hetbfs.GraphFormatWarning")


def assert_holds(graph, writer, matrix):
    entries = matrix.tocoo()
    tails, heads = (list(map(writer.name_of, ends.tolist())) for ends in (entries.row, entries.col))
    assert arcs(graph) == set(zip(tails, heads, strict=True))
    ids = map(writer.name_of, range(matrix.shape[0])) if writer.keeps_isolated else tails + heads
    assert sorted(graph.ids.tolist()) == sorted(set(ids))


@pytest.mark.parametrize("writer", WRITERS.values(), ids=WRITERS)
@settings(max_examples=10)
@given(case=cases(100), wrap=st.sampled_from([bytes, *CONTAINERS.values()]))
def test_each_format_is_told_and_read(load, writer, case, wrap):
    directed = case.directed and True in writer.directions
    matrix = case._replace(directed=directed).matrix()
    assume(matrix.nnz)
    data, flag = wrap(writer.write(matrix, directed)), None if writer.declares_direction else directed
    for format in (None, writer.format):
        graph = load(data, format=format, directed=flag)
        assert graph.directed == directed
        assert_holds(graph, writer, matrix)


@pytest.mark.parametrize(
    "writer", [each for each in WRITERS.values() if each.format not in ("sg", "graph500")]
)
@pytest.mark.parametrize(("line_end", "encoding"), [("\r\n", "utf-8-sig"), ("\r", "utf-16")])
def test_a_piece_may_end_anywhere(load, monkeypatch, writer, line_end, encoding):
    pieces = source.Source.pieces
    monkeypatch.setattr(source.Source, "pieces", lambda self: pieces(self, 37))
    monkeypatch.setattr(reader, "PIECE", 37)
    matrix = make_case("hubs", 60, 2, False, seed=3).matrix()
    data = writer.write(matrix, False).decode().replace("\n", line_end).encode(encoding)
    assert_holds(load(data, threads=3), writer, matrix)


@pytest.mark.parametrize("suffix", [".hetbfs", ".el", ".tsv.gz", ".csv", ".csv.xz", ".parquet", ".txt.bz2"])
@settings(max_examples=12)
@given(case=cases(100), named=st.sampled_from([None, "{}0000000007", "#{}", 'a "{}", b', "é\t{}\n.", "% {}"]))
def test_what_is_written_reads_back(tmp_path, suffix, case, named):
    graph = case.graph()
    if named:
        assume(len(case.src))
        name = (lambda end: int(named.format(end))) if named[0] == "{" else named.format
        graph = hetbfs.Graph.from_edges(list(map(name, case.src)), list(map(name, case.dst)), case.directed)
    graph.save(path := tmp_path / f"graph{suffix}")
    again = hetbfs.load(path, directed=case.directed if "csv" in suffix else None)
    assert (again.directed, arcs(again)) == (graph.directed, arcs(graph))
    assert sorted(again.ids.tolist()) == sorted(graph.ids.tolist())


@settings(max_examples=12)
@given(case=cases(100))
def test_scipy_reads_our_matrix_market(tmp_path, case):
    from scipy.io import mmread

    case.graph().save(path := tmp_path / "graph.mtx")
    np.testing.assert_array_equal(mmread(path, spmatrix=False).toarray(), case.matrix().toarray() > 0)
    assert read_file(path).graph.directed == case.directed


@pytest.mark.parametrize("reader", fuzz.READERS)
@pytest.mark.parametrize("seeds", [range(40), pytest.param(range(40, 400), marks=pytest.mark.slow)])
def test_a_damaged_file_is_refused_or_sound(tmp_path, reader, seeds):
    assert {fuzz.try_input(reader, seed, tmp_path) for seed in seeds} == {True, False}
