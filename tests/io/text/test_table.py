"""Tables that could be misread, or refused though ordinary. " / " is a line break."""

import networkx as nx
import pytest

import hetbfs
from hetbfs.io.contents import Request
from hetbfs.io.formats import edge_list
from tests.io.edges import arcs, both_ways, pairs

pytestmark = pytest.mark.filterwarnings("error::hetbfs.GraphFormatWarning")

PSQL = " a | b  / ---+--- /  1 | 2 /  2 | 3 / (2 rows) / "
MYSQL = "+---+---+ / | a | b | / +---+---+ / | x | y | / | y | z | / +---+---+ / 2 rows in set (0.00 sec)"


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        # Rows that start like a comment
        ("pets vet {} / #cats #dogs {} / #dogs pets {}", "pets-vet #cats-#dogs #dogs-pets"),
        ("#cats pets {} / pets vet {}", "#cats-pets pets-vet"),
        ("#a #b / #b #c", "#a-#b #b-#c"),
        ("#1,#2 / #2,#3", "#1-#2 #2-#3"),
        ("x y / %a %b / # a comment / #another long comment", "x-y %a-%b"),
        ("source,target / #a,b / b,c", "#a-b b-c"),
        ("#source target / a b / b c", "a-b b-c"),
        ("#made by some tool / a b / b c", "a-b b-c"),
        ("#nodes 3 / 1 2 / ##### / 2 3", "1-2 2-3"),
        ("# links from to / 1 2 7 / 2 3 7", "1-2 2-3"),
        # Directions
        ("Source,Target,Type / 1,2,Directed / 2,3,Directed", "1>2 2>3"),
        ("Source,Target,Type / 1,2,Undirected / 2,3,Undirected", "1-2 2-3"),
        ("Type;Source;Target / directed;a;b / Undirected;b;c / ;c;d", "a>b b-c c>d"),
        ("Source,Target,Type / 1,2,friend / 2,3,enemy", "1-2 2-3"),
        ("from,to,directed / 1,2,TRUE / 2,3,FALSE", "1>2 2-3"),
        ("1,2,directed / 2,3,directed", "1>2 2>3"),
        ("a -> b / b -> c", "a>b b>c"),
        ("a -- b / b -- c", "a-b b-c"),
        ("1 -> 2 / 3 <- 2 / 3 <-> 4", "1>2 2>3 3-4"),
        ("a->b / b->c", "a>b b>c"),
        ("a -> b; / b -> c;", "a>b b>c"),
        ("1→2 / 2→3", "1>2 2>3"),
        # Ids
        ("1\t2 / 3\t4 / 4\t1.0", "1-2 3-4 4-1"),
        ("1.000 2.000 / 2.000 3.000", "1-2 2-3"),
        ("1 2\t100 / 2 3\t200", "1-2 2-3"),
        ("user_id,friend_id / 1,2 / 2,3", "1-2 2-3"),
        ("actor,movie / ann,up / bob,up", "ann-up bob-up"),
        ("s,t / 1,2 / 2,3", "1-2 2-3"),
        # Hierarchies
        ("Employee,Manager / ann,bob / bob,cy / cy,", "ann-bob bob-cy"),
        ("id,parent_id / 1, / 2,1 / 3,1", "2-1 3-1"),
        ("id,parent_id / 1,NULL / 2,1 / 3,1", "2-1 3-1"),
        (",id,parent / 0,1, / 1,2,1.0 / 2,3,1.0", "2-1 3-1"),
        ("id,name,parent_id / 1,root, / 2,left,1 / 3,right,1", "2-1 3-1"),
        ("Name\tTitle\tReports To / cy\tCEO\t / bob\tCTO\tcy", "bob-cy"),
        ("parent,child / ,a / a,b / a,c", "a-b a-c"),
        ("Category,Parent / food, / fruit,food", "fruit-food"),
        # Triples
        ("head,relation,tail / paris,capital_of,france", "paris>france"),
        ("subject\tpredicate\tobject / a\tknows\tb / b\tlikes\tc", "a>b b>c"),
        # Delimiters and printed tables
        ("1::10::5::978300760 / 2::10::3::978302109", "1-10 2-10"),
        ("std::map std::pair / std::set std::pair", "std::map-std::pair std::set-std::pair"),
        (PSQL, "1-2 2-3"),
        (f"db=# select * from edges; / {PSQL} / db=#", "1-2 2-3"),
        (MYSQL, "x-y y-z"),
        (f"mysql> select a, b from edges; / {MYSQL}", "x-y y-z"),
        ("| a | b | / |---|:-:| / | x | y | / | y | z |", "x-y y-z"),
        ("```markdown / a | b / --- | --- / 1 | 2 / 2 | 3 / ```", "1-2 2-3"),
        ("|    |   0 |   1 | / |---:|----:|----:| / |  0 |   5 |   6 | / |  1 |   6 |   7 |", "5-6 6-7"),
        ("```csv / source,target / a,b / ```", "a-b"),
        ("one  two / ---  --- / x    y / y    z", "x-y y-z"),
        # Parts joined by cat
        ("source,target / a,b / source,target / b,c", "a-b b-c"),
        ("u v / 1 2 / u v / 2 3 / u v", "1-2 2-3"),
        ("user,friend,weight / a,b,1 / \ufeffuser,friend,weight / b,c,2", "a-b b-c"),
        (",0,1 / 0,5,6 / ,0,1 / 0,6,7", "5-6 6-7"),
        (
            "%%MatrixMarket matrix coordinate real general / %5 5 4 / 4 4 3 / 1 2 1 / 2 3 1 / 3 4 1",
            "1>2 2>3 3>4",
        ),
    ],
)
def test_read_rightly_and_without_a_warning(load, content, expected):
    graph = load(content)
    assert (arcs(graph), graph.directed) == (pairs(expected), ">" in expected)
    assert set(graph.ids.tolist()) == {end for pair in pairs(expected) for end in pair}


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        ("#N/A\t2 / 2\t3 / 3\t4", 1, "spreadsheet's error, #N/A"),
        ("1,2 / #REF!,3 / 3,4", 2, "spreadsheet's error, #REF!"),
        ("1 2 / 2 3 / #DIV/0! 3", 3, "spreadsheet's error"),
        ("1;2 / 2;#WERT! / 3;4", 2, "spreadsheet's error"),
        ("a\tb / #N/A\tb / b\ta", 2, "spreadsheet's error"),
        ("source,target / a,b / b,#N/A", 3, "spreadsheet's error"),
        ("Source,Target,Type / 1,2,Directed / 2,3,Directed / 3,4,Direced", 4, "'Direced' is no direction"),
        ("a -> b -> c / c -> d -> e", 1, "one edge a line"),
        ("a -> b,c / c -> d,e", 1, "one edge a line"),
        ("userId,movieId,rating / 1,1,4.0 / 1,3,4.0 / 3,1,4.0", None, "--format bipartite"),
        ("customer_id;product_id / 1;2 / 2;3", None, "--format bipartite"),
        ("source,weight / Ann,1.5 / Bob,2", None, "'weight' describes an edge"),
        ("Weight,Target / 1,2 / 3,4", None, "'Weight' describes an edge"),
        ("city,Distance (km) / 1,2 / 3,4", None, "ends is missing"),
        ("Ann,1.5 / Bob,2", 1, "column 2 holds fractions"),
        ("1\t2 / 3\t4 / 4\t1.000", 3, "thousands separators"),
        ("1\t2 / 3\t4 / 4\t1 000", 3, "thousands separators"),
        ("1\t2 / 3\t4 / 4\t1\u202f234", 3, "thousands separators"),
        ("1;2 / 3;4 / 4;1.234.567", 3, "thousands separators"),
        ("1 2 / 3 4 / 4 1 000", 3, "thousands separators"),
        ("1,2 / 3,4 / 4,1,000", 3, "thousands separators"),
        ("1 200\t3 400 / 3 400\t5 600", None, "thousands separators"),
        ("paris\tcapital_of\tfrance / rome\tcapital_of\titaly", 1, "--columns 1,3"),
        ("id,parent / 1, / ,1", 3, "missing"),
    ],
)
def test_named_and_not_misread(load, content, line, cause):
    with pytest.raises(hetbfs.GraphFormatError, match=cause) as raised:
        load(content)
    assert raised.value.line == line


@pytest.mark.parametrize(
    ("content", "expected", "doubt"),
    [
        ("ann bob / #python ann / bob ann", "ann-bob #python-ann", "were read as edges"),
        ("ann bob / #bob cy / bob ann", "ann-bob", "line 2 was skipped as a comment"),
        ("1 2 / #2 9 / 2 3", "1-2 2-3", "line 2 was skipped as a comment"),
        ("shop_id,supplier_id / 1,2 / 2,3", "1-2 2-3", "may name different kinds"),
        ("My edges of last year /  / 1 2 7 / 2 3 7", "1-2 2-3", "title"),
    ],
)
def test_a_doubtful_guess_warns_at_the_callers_line(tmp_path, content, expected, doubt):
    (tmp_path / "graph").write_text(content.replace(" / ", "\n"))
    with pytest.warns(hetbfs.GraphFormatWarning, match=doubt) as caught:
        assert arcs(hetbfs.load(tmp_path / "graph")) == pairs(expected)
        hetbfs.bfs(tmp_path / "graph", min(pairs(expected))[0])
    assert [warning.filename for warning in caught] == [__file__] * 2


def test_options_settle_two_kinds_of_id(load):
    content = "userId,movieId,rating / 1,1,4.0 / 1,3,4.0 / 3,1,4.0"
    assert arcs(load(content, format="bipartite")) == pairs("left:1-right:1 left:1-right:3 left:3-right:1")
    assert arcs(load(content, format="edgelist")) == pairs("1-3")


def test_the_caller_overrides_a_stated_direction(load):
    assert arcs(load("a -> b / c <- b", directed=False)) == pairs("a-b b-c")


def test_names_with_spaces_around_an_arrow(load):
    assert arcs(load("New York -> Boston / Boston -> San Jose")) == {
        ("New York", "Boston"),
        ("Boston", "San Jose"),
    }


def test_a_root_with_no_children_is_kept(load):
    assert load("id,parent_id / 1, / 2,1 / 7,").ids.tolist() == [1, 2, 7]


@pytest.mark.parametrize(
    "write", [nx.write_edgelist, lambda *both: nx.write_edgelist(*both, delimiter=",", data=False)]
)
@pytest.mark.parametrize("grid", [nx.grid_2d_graph(3, 3), nx.Graph([(((0, 1), "it's"), ((0, 2), "b"))])])
def test_networkx_tuples_are_names(tmp_path, write, grid):
    write(grid, tmp_path / "grid")
    assert arcs(hetbfs.load(tmp_path / "grid", "edgelist")) == both_ways(
        [(str(u), str(v)) for u, v in grid.edges]
    )


def test_a_hashtag_far_into_the_file(load):
    graph = load("".join(f"u{v} u{v + 1}\n" for v in range(150_000)) + "#late #later", threads=2)
    assert (graph.num_edges, graph.ids[-1]) == (150_001, "#later")


def test_rows_of_cells_follow_the_same_rules():
    rows = [["Source", "Target", "Type", "Weight"], [1.0, 2, "Directed", 1.25], [], [2, 3.0, "Directed", 950]]
    found = edge_list.read_rows("sheet", rows, Request(weights=True))
    assert (list(found.ids.values), found.directed, found.notes) == ([1, 2, 3], True, [])
    assert found.weights[0].tolist() == [1.25, 950]
