"""The formats of other graph tools."""

import csv
import gc
import importlib.util
import io
import random
import sys
import warnings

import networkx as nx
import numpy as np
import pandas as pd
import pytest

import hetbfs
from hetbfs.io import source
from tests.io import fuzz, interchange
from tests.io.edges import arcs, both_ways, pairs, weights
from tests.io.interchange import npy, npz, random_graph
from tests.oracle import SHARED_GRAPHS, needs_shared

zstd = importlib.import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")


def weights_of(graph):
    return {(a, b): data["weight"] for a, b, data in graph.to_directed().edges(data=True)}


def public_files():
    if not SHARED_GRAPHS.is_dir():
        return [None]
    with (SHARED_GRAPHS / "interchange/expected.tsv").open() as file:
        return [pytest.param(row, id=row["path"]) for row in csv.DictReader(file, delimiter="\t")]


@needs_shared
@pytest.mark.parametrize("row", public_files())
def test_each_public_file_is_told_by_its_content(load, row):
    graph = load((SHARED_GRAPHS / row["path"]).read_bytes())
    result = hetbfs.bfs(graph, graph._inner.ids.from_text(row["source"], "source"))
    depths = result.depths[result.depths >= 0]
    found = graph.num_vertices, graph.num_edges, result.num_reached, depths.max(), depths.sum()
    assert found == tuple(int(row[key]) for key in ("vertices", "edges", "reached", "max_depth", "depth_sum"))
    assert graph.directed == (row["directed"] == "yes")


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("writer", [*interchange.WHOLE, *interchange.NUMBERED])
def test_what_other_libraries_write_is_read_whole(load, writer, directed):
    namings = [None, "v {}", "é&<{}"] if writer in interchange.WHOLE else [None]
    for seed, names in enumerate(namings):
        original = random_graph(seed, directed, names)
        graph = load(interchange.ALL[writer](original), weights=True)
        assert (graph.directed, set(graph.ids.tolist())) == (directed, set(original))
        assert weights(graph) == weights_of(original)


@pytest.mark.parametrize("writer", interchange.EDGES)
def test_what_other_libraries_write_as_edges(load, writer):
    original = random_graph(3, False, "v{}")
    assert weights(load(interchange.EDGES[writer](original), weights=True)) == weights_of(original)


@pytest.mark.parametrize("writer", ["cytoscape", "json dict", "igraph graphml"])
def test_formats_that_spell_ids_in_their_own_way(load, writer):
    original = random_graph(4, True)
    graph = load(interchange.OTHERS[writer](original), weights=True)
    found = {
        tuple(int(str(end).lstrip("n")) for end in arc): weight for arc, weight in weights(graph).items()
    }
    assert (graph.num_vertices, found) == (len(original), weights_of(original))


@pytest.mark.parametrize("writer", ["graphml", "gml", "dot", "node-link", "json lines", "pajek"])
def test_a_token_may_lie_across_two_pieces(load, monkeypatch, writer):
    original = random_graph(5, False, "né {}")
    data, pieces = interchange.ALL[writer](original), source.Source.pieces

    def in_small_pieces(self):
        whole = b"".join(pieces(self))
        return iter([whole[:400], *(whole[at : at + 7] for at in range(400, len(whole), 7))])

    monkeypatch.setattr(source.Source, "pieces", in_small_pieces)
    assert weights(load(data, weights=True)) == weights_of(original)


GRAPHML = '<graphml><graph edgedefault="{}">{}</graph></graphml>'.format
EDGE = '<edge source="a" target="b"/>'
NESTED = '<node id="a"><graph edgedefault="directed"><edge source="x" target="y"/></graph></node>'


@pytest.mark.parametrize(
    ("content", "edges", "vertices"),
    [
        (GRAPHML("undirected", NESTED + EDGE), "x>y a-b", 4),
        (GRAPHML("directed", f'<data><node id="z"/></data>{EDGE}<node id="c"/>'), "a>b", 3),
        (
            '<!DOCTYPE graphml [<!ENTITY e "a">]>' + GRAPHML("directed", EDGE.replace('"a"', '"&e;"')),
            "a>b",
            2,
        ),
        ('<g:graphml xmlns:g="x"><g:graph><g:edge source="a" target="b"/></g:graph></g:graphml>', "a-b", 2),
        (f'\n<?xml version="1.0" encoding="UTF-16"?>{GRAPHML("directed", EDGE)}'.encode("utf-16"), "a>b", 2),
        (
            f"<gexf>"
            f'<graph defaultedgetype="directed">{EDGE}<edge source="b" target="c" type="mutual"/>'
            "</graph></gexf>",
            "a>b b-c",
            3,
        ),
        (
            "# c / Version 1.0 "
            "/ graph [ node [ id -1 ] node [ id 4 g [ a [ ] ] ] edge [ source 4 target -1 ] ]",
            None,
            2,
        ),
        ("*Vertices 4 / *Arcs / 1 2 / *Edges / 2 3 1 c Red / *Arcslist / 3 1 4", "1>2 2-3 3>1 3>4", 4),
        (
            '*Network n / *Vertices 2 / 1 "a" / 2 b / *Arcs :1 "r" / 1 2 / *Partition p '
            "/ *Vertices 2 / 1 / 1",
            "a>b",
            2,
        ),
        (
            "digraph { a -> b -> {c; d} [color=red]; subgraph s { e } -> a; f, g -> a; x = y; h }",
            "a>b b>c b>d e>a f>a g>a",
            8,
        ),
        ('// c / strict Graph "g" { "a" + "b" -- <c> /* -- d */; node [label=<<b>x</b>>] }', "ab-c", 2),
        ('{"nodes": [{"name": "x"}, {"name": "y"}, {}], "links": [{"source": 0, "target": 1}]}', "0-1", 3),
        (
            '{"links": [{"source": {"id": "a"}'
            ', "target": {"id": "b"}}], "nodes": [{"id": "a"}, {"id": "b"}]}',
            "a-b",
            2,
        ),
        (
            '{"graph": {"directed": true, "nodes": {"a": {}, "b": {}, "c": {}}'
            ', "edges": [{"from": "a", "to": "b"}]}}',
            "a>b",
            3,
        ),
        (
            '[{"data": {"id": "c"}}, {"data": {"id": "a"}}, {"data": {"id": "b"}}'
            ', {"data": {"source": "a", "target": "b"}}]',
            "a-b",
            3,
        ),
        ('{"1": [2, 3], "2": [], "4": []}', "1>2 1>3", 4),
        ('{"nodes": ["links"], "links": [], "a": ["nodes"]}', "nodes>links a>nodes", 3),
        ("[[1, 2], [2, 3]]", "1-2 2-3", 3),
        ('["a", "b"] / ["b", "c"]', "a-b b-c", 3),
        ("geneA pp geneB geneC / geneC pd geneD / geneE", "geneA-geneB geneA-geneC geneC-geneD", 5),
        ("1 First / 2 Second / 3 Third / # / 1 2 / 2 3", "1-2 2-3", 3),
        ("".join(f"{v} v / " for v in range(1, 300)) + "# / 1 2", "1-2", 299),
        ("1 2 / 2 3 / # / 3 4", "1-2 2-3 3-4", 4),
        ("# a / b 1 / c 2 / # b / d 5", "a-b a-c b-d", 4),
        ("# edges / 1 2 / # more / 2 3", "1-2 2-3", 3),
        ("<a> <p> <b> . / # c / <b> <p> <\\u0063> <g> .", "a>b b>c", 3),
        (npy(np.array([[0, 1, 2], [1, 2, 3]])), "0-1 1-2 2-3", 4),
        (npz(src=[1, 2], dst=[2, 3], names=np.array([None])), "1-2 2-3", 3),
        (npz(edge_index=[[0, 1], [1, 2]], x=np.ones((4, 2))), "0>1 1>2", 4),
        (zstd.compress(b"1 2\n") + zstd.compress(b"2 3\n"), "1-2 2-3", 3),
    ],
    ids=lambda value: None if isinstance(value, int) else str(value)[:30],
)
def test_each_form_of_a_format(load, content, edges, vertices):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        graph = load(content)
    assert (arcs(graph), graph.num_vertices) == (pairs(edges) if edges else both_ways([(4, -1)]), vertices)


BOMB = '<!DOCTYPE graphml [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]>'


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        (BOMB + GRAPHML("directed", EDGE), 1, "must be plain text"),
        (
            '<!DOCTYPE graphml [<!ENTITY a SYSTEM "other.txt">]>' + GRAPHML("directed", EDGE),
            1,
            "never fetched",
        ),
        (f"<graphml> / <graph> / {EDGE}", 4, "cut off"),
        (GRAPHML("directed", ' / <edge source="a"/>'), 2, "no target"),
        (GRAPHML("directed", "<hyperedge/>"), 1, "hyperedge"),
        (GRAPHML("directed", "</graph><graph>"), 1, "second graph"),
        (GRAPHML("directed", "<a>" * 2000), 1, "nested deeper"),
        ("graph [ / node [ id 1 ] / edge [ source 1 target 2 ] ]", None, "id of no node"),
        ("graph [ / node [ id 1 ]", 2, "cut off"),
        ("graph [" + " a [" * 200, 1, "nested deeper"),
        ("*Vertices 2 / *Edges / 1 3", 3, "from 1 to 2"),
        ("*Vertices 2 / *Matrix / 0 1 / 1", 5, "matrix ends"),
        ("*Vertices 3 / 1 a / 2 b", None, "3 vertices declared, 2 found"),
        ("graph { / a -> b }", 2, "'->'"),
        ("digraph { a -> b", 1, "cut off"),
        ("digraph " + "{" * 200, 1, "nested deeper"),
        ('{"nodes": [], / "links": [{"source": 1, "target": 2},', 2, "cut off"),
        ('{"nodes": [{"id": "a"}], "links": [{"source": "x", "target": "y"}]}', None, "neither the ids"),
        ('{"source": 1, "target": 2} / {"source": null, "target": 2}', 2, "cannot be the id"),
        ('{"error": "not found"}', None, "holds no graph"),
        ("a pp b / " * 60 + "c pp", 61, "a type and targets"),
        ("<a> <p> <b> . / <a> <p>", 2, "expected a statement"),
        (npy(np.array([[{}, {}]] * 3)), None, "never unpickled"),
        (npy(np.zeros((4, 2), int))[:-3], None, "EOF|read"),
        (npz(first=np.eye(3), second=np.eye(3)), None, "cannot tell which"),
        (npz(format="csr", shape=[2, 2], indptr=[0, 1, 1], indices=[7], data=[1]), None, "out of range"),
        (b"MATLAB 5.0 MAT-file" + bytes(200), None, "damaged"),
        (zstd.compress(b"1 2\n" * 100)[:-4], None, "cut off"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_is_wrong_is_named(load, content, line, cause):
    with pytest.raises(hetbfs.GraphFormatError, match=cause) as raised:
        load(content)
    assert raised.value.line == line


def test_a_no_break_space_separates_the_fields_of_sif(load):
    assert load("ann\xa0pp\xa0bob / bob pp cy").ids.tolist() == ["ann", "bob", "cy"]


@pytest.mark.parametrize(("first", "cause"), [("```json", "code fence"), ("// exported", "below a comment")])
def test_json_below_something_else_is_named(load, first, cause):
    with pytest.raises(hetbfs.GraphFormatError, match=cause):
        load(first + ' / {"source": "a", "target": "b"} / {"source": "b", "target": "c"}')


@pytest.mark.filterwarnings("error")
def test_an_impossible_shape_gives_an_error_and_no_warning(load):
    header = b"{'descr': '<i8', 'fortran_order': False, 'shape': (9999999999999999999, 2), }\n"
    with pytest.raises(hetbfs.GraphFormatError):
        load(b"\x93NUMPY\x01\x00" + len(header).to_bytes(2, "little") + header)


def test_json_that_is_nested_too_deeply(load):
    gc.collect()  # or an earlier test's finaliser may run at the recursion limit, and fail
    with pytest.raises(hetbfs.GraphFormatError, match="nested too deeply"):
        load("[" * 100_000)


def test_a_declared_size_past_the_limit_is_refused_at_once(load):
    with pytest.raises(hetbfs.CapacityError):
        load("*Vertices 3000000000 / *Edges / 1 2")


def test_weights_by_name_by_default_and_at_fault(load):
    key = '<key id="d" for="edge" attr.name="length"><default>4</default></key>'
    data = '<edge source="b" target="c"><data key="d"> {} </data></edge>'.format
    content = '<graphml>{}<graph edgedefault="directed">{}{}</graph></graphml>'.format
    assert weights(load(content(key, EDGE, data("2.5")), weights="length")) == {
        ("a", "b"): 4,
        ("b", "c"): 2.5,
    }
    with pytest.raises(hetbfs.GraphFormatError, match="'2,5' is not a number"):
        load(content(key, EDGE, data("2,5")), weights="length")
    with pytest.raises(hetbfs.GraphFormatError, match="one of 'length'"):
        load(content(key, EDGE, data("2.5")), weights=True)
    with pytest.raises(hetbfs.GraphFormatError, match="from 'b' to 'c' has a missing"):
        load("digraph { a -> b [weight=2]; b -> c }", weights=True)
    assert weights(load("digraph { edge [weight=2]; a -> b; b -> c [weight=3] }", weights=True)) == {
        ("a", "b"): 2,
        ("b", "c"): 3,
    }


@pytest.mark.parametrize(
    "content",
    [
        'graph [ node [ id 1 label "a" ] node [ id 2 label "a" ] edge [ source 1 target 2 ] ]',
        "*Vertices 2 / 1 a / 2 a / *Edges / 1 2",
    ],
)
def test_vertices_that_share_a_label_stay_apart(load, content):
    with pytest.warns(hetbfs.GraphFormatWarning, match="share"):
        assert arcs(load(content)) == pairs("1-2")


def test_a_gephi_workbook_keeps_its_direction_and_isolated_vertices(load):
    with pd.ExcelWriter(out := io.BytesIO(), engine="openpyxl") as book:
        pd.DataFrame({"Id": [1, 2, 9], "Label": list("abc")}).to_excel(book, sheet_name="nodes", index=False)
        pd.DataFrame({"Source": [1], "Target": [2], "Type": ["Directed"]}).to_excel(
            book, sheet_name="x", index=False
        )
    graph = load(out.getvalue())
    assert (arcs(graph), graph.ids.tolist()) == ({(1, 2)}, [1, 2, 9])


def test_a_missing_extra_is_named(load, monkeypatch):
    data = interchange.EDGES["xlsx"](random_graph(1, False))
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    with pytest.raises(hetbfs.GraphFormatError, match=r"hetbfs\[excel\]"):
        load(data)


@pytest.mark.parametrize("directed", [False, True])
def test_networkx_reads_the_graphml_that_we_write(tmp_path, directed):
    original = random_graph(6, directed, '<"{}"\t& é')
    hetbfs.Graph.from_networkx(original, weights=True).save(tmp_path / "g.graphml")
    again = nx.read_graphml(tmp_path / "g.graphml")
    assert (again.is_directed(), set(again), weights_of(again)) == (
        directed,
        set(original),
        weights_of(original),
    )
    with pytest.raises(ValueError, match="control character"):
        hetbfs.Graph.from_edges(["a\0"], ["b"]).save(tmp_path / "bad.graphml")
    assert not (tmp_path / "bad.graphml").exists()


@pytest.mark.parametrize("writer", interchange.ALL)
def test_a_damaged_file_is_refused_or_gives_a_sound_graph(tmp_path, writer):
    sound = interchange.ALL[writer](random_graph(7, True))
    chance = random.Random(writer)
    tries = 2 if writer in ("mat", "xlsx", "ods") else 25  # each of those starts a process
    assert fuzz.try_file(sound, {}, chance, tmp_path)
    for _ in range(tries):
        fuzz.try_file(*fuzz.damaged(sound, chance), chance, tmp_path)
