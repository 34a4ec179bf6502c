"""Rules of the formats' own specifications, and shapes of file that once failed. " / " is a line break."""

import csv
import io
import json

import igraph
import networkx as nx
import pytest

import hetbfs
from hetbfs.io.tables import headings
from tests.io.edges import arcs, pairs, weighted, weights

pytestmark = pytest.mark.filterwarnings("error::hetbfs.GraphFormatWarning")

GEXF = (
    '<gexf><graph><attributes class="edge"><attribute id="0" title="{}"><default>7</default></attribute>'
    '</attributes><edges><edge source="a" target="b"/><edge source="b" target="c"><attvalues>'
    '<attvalue for="0" value="5"/></attvalues></edge></edges></graph></gexf>'
).format
CYTOSCAPE = (
    '<graphml><key attr.name="weight" for="node" id="w"/><graph edgedefault="directed">'
    '<edge source="a" target="b"><data key="w">7</data></edge></graph></graphml>'
)


@pytest.mark.parametrize(
    ("content", "asked", "expected"),
    [
        ("*Vertices 3 / *Arcs / 1 2 7 / 2 3 inf / 3 1 c Red", True, "1>2:7 3>1:1"),
        (GEXF("weight"), True, "a-b:7 b-c:5"),
        (GEXF("Length"), "length", "a-b:7 b-c:5"),
        (CYTOSCAPE, True, "a>b:7"),
        ("strict graph { a -- b [weight=1]; b -- a [weight=7]; a -- b [color=red] }", True, "a-b:7"),
        ("strict digraph { a -> b [weight=7]; edge [weight=1]; a -> b -> a }", True, "a>b:7 b>a:1"),
        ("graph { a -- b [weight=1]; a -- b [weight=7] }", True, "a-b:1"),
    ],
)
def test_weights(load, content, asked, expected):
    assert weights(load(content, weights=asked)) == weighted(expected)


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gexf])
def test_attributes_that_differ_in_case(load, write):
    write(nx.Graph([("a", "b", {"t": 7.0, "T": 5.0})]), out := io.BytesIO())
    assert [weights(load(out.getvalue(), weights=name))["a", "b"] for name in "tT"] == [7, 5]


@pytest.mark.parametrize("write", [nx.write_graphml, nx.write_gexf, nx.write_gml])
def test_weights_under_another_name_are_offered(load, write):
    write(nx.Graph([("a", "b", {"lanes": 2, "length": 7.0})]), out := io.BytesIO())
    with pytest.raises(hetbfs.GraphFormatError, match="one of 'length', 'lanes'"):
        load(out.getvalue(), weights=True)


@pytest.mark.parametrize("format", ["gml", "graphml"])
def test_the_names_of_igraph(tmp_path, format):
    igraph.Graph([(0, 1), (1, 2)], vertex_attrs={"name": ["2", "0", "1"]}).write(str(tmp_path / "g"), format)
    with pytest.warns(hetbfs.GraphFormatWarning, match="--format names"):
        hetbfs.load(tmp_path / "g")
    assert arcs(hetbfs.load(tmp_path / "g", "names")) == pairs("2-0 0-1")
    assert hetbfs.load(tmp_path / "g", format).num_edges == 2


def test_a_reopened_subgraph_keeps_its_members(load):
    content = "digraph { subgraph x { subgraph s { a } subgraph s { b } -> c } -> d }"
    assert arcs(load(content)) == pairs("a>c b>c a>d b>d c>d")


def test_the_keys_of_a_json_dict_are_examined_once(load, monkeypatch):
    calls, words = [], headings.words
    monkeypatch.setattr(headings, "words", lambda name: calls.append(name) or words(name))
    assert load(json.dumps({vertex: [vertex + 1] for vertex in range(300)})).num_edges == 300
    assert len(calls) < 50 * 300


def test_a_quoted_field_longer_than_a_chunk(load):
    rows = [(v, v + 1, '5" disk' if v == 7 else "a,b\n" * (600_000 if v == 300 else 1)) for v in range(400)]
    csv.writer(out := io.StringIO()).writerows([("source", "target", "note"), *rows])
    assert load(out.getvalue().encode()).num_edges == 400


def test_an_adjacency_list_that_starts_with_a_hub(load):
    with pytest.warns(hetbfs.GraphFormatWarning, match="a vertex and its neighbours"):
        assert load(" ".join(map(str, range(100_001))) + " / 1 2 / 2 3").num_edges == 100_002
