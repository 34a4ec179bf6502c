import gzip

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import hetbfs
from hetbfs.io import batches
from hetbfs.runtime import scratch
from tests import oracle

ENDS = np.random.default_rng(0).integers(300, size=(2, 3000))
IDS = {
    "close": lambda ends: ends,
    "scattered": lambda ends: (ends - 20) * 10**15,
    "names": lambda ends: np.char.add("v", ends.astype(str)),
}


@pytest.fixture(params=["no budget", "a budget"])
def keywords(request, monkeypatch, tmp_path_factory):
    monkeypatch.setattr(batches, "ROWS", 700)
    if request.param == "no budget":
        return {}
    monkeypatch.setattr(scratch, "_SMALLEST_KEPT", 1)
    monkeypatch.setattr(scratch, "_KEPT_TOGETHER", 1 << 14)
    monkeypatch.setattr(scratch, "PROCESS_BYTES", 10**15)
    return {"memory": "1T", "scratch": tmp_path_factory.mktemp("scratch")}


def assert_is_the_graph(value, ids, keywords):
    vertices = ids(np.arange(300)).tolist()
    engine = hetbfs.prepare(value, "cpu", **keywords)
    assert engine._inner.layout.outgoing.mapped == bool(keywords)
    matrix = oracle.adjacency(300, *ENDS, False)
    expected = [oracle.depths(matrix, [source]) for source in range(20)]
    np.testing.assert_array_equal(engine.distances(vertices[:20], vertices), expected)
    assert engine._inner.layout.outgoing.num_arcs == matrix.nnz


def tables(ids):
    return [
        pa.table({"src": ids(tails), "dst": ids(heads)}) for tails, heads in np.split(ENDS, [0, 900, 901], 1)
    ]


def as_csv(table, header=True):
    return "\n".join(["src,dst"] * header + [f"{row['src']},{row['dst']}" for row in table.to_pylist()])


@pytest.mark.parametrize("ids", IDS)
@pytest.mark.parametrize("given", ["folder", "glob", "list"])
@pytest.mark.parametrize("suffix", ["parquet", "csv"])
def test_parts_are_one_table(tmp_path, suffix, given, ids, keywords):
    paths = [tmp_path / f"part-{index}.{suffix}" for index in range(4)]
    for path, table in zip(paths, tables(IDS[ids]), strict=True):
        pq.write_table(table, path) if suffix == "parquet" else path.write_text(as_csv(table))
    for other in ("_SUCCESS", ".part-0.crc", "README.md"):
        (tmp_path / other).write_text("7,8,9")
    assert_is_the_graph(
        {"folder": tmp_path, "glob": f"{tmp_path}/*", "list": paths}[given], IDS[ids], keywords
    )


@pytest.mark.parametrize("ids", IDS)
@pytest.mark.parametrize("library", ["pyarrow", "polars", "duckdb"])
def test_an_arrow_stream_is_read_once(library, ids, keywords):
    table, module = pa.concat_tables(tables(IDS[ids])), pytest.importorskip(library)
    if library == "pyarrow":
        stream = pa.RecordBatchReader.from_batches(table.schema, table.to_batches(333))
    else:
        stream = module.from_arrow(table)
    assert_is_the_graph(stream, IDS[ids], keywords)


def test_load_takes_its_options_for_a_stream():
    table = pa.table({"a": [5, 6], "b": [1, 2], "c": [2, 3], "cost": [0.5, 2]})
    graph = hetbfs.load(table.to_reader(), directed=True, columns=("b", "c"), weights="cost")
    assert hetbfs.sssp(graph, 1).distances.tolist() == [0, 0.5, 2.5]
    with pytest.raises(TypeError, match="table of edges"):
        hetbfs.load(pa.chunked_array([[1, 2]]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_parts_as_people_save_them(tmp_path, encoding):
    for index, table in enumerate(tables(IDS["names"])[1:]):
        data = as_csv(table, header=index != 1).replace("\n", "\r\n").encode(encoding)
        (tmp_path / f"{index}.csv{'.gz' * (index == 2)}").write_bytes(
            gzip.compress(data) if index == 2 else data
        )
    with pytest.warns(hetbfs.GraphFormatWarning, match="1.csv lacks the first part's header"):
        assert_is_the_graph(tmp_path, IDS["names"], {})


def test_parquet_columns_are_matched_by_name_and_widened(tmp_path):
    pq.write_table(pa.table({"src": pa.array([1], pa.int8()), "dst": [2]}), tmp_path / "a.parquet")
    pq.write_table(pa.table({"note": ["x"], "dst": [1], "src": [2**40]}), tmp_path / "b.parquet")
    assert hetbfs.shortest_path(hetbfs.load(tmp_path, directed=True), 2**40, 2) == [2**40, 1, 2]


def test_a_column_may_lie_in_the_names_of_folders(tmp_path):
    pq.write_to_dataset(pa.table({"src": [1, 1, 2], "dst": [2, 3, 4], "year": [7, 8, 9]}), tmp_path, ["src"])
    assert hetbfs.shortest_path(hetbfs.load(tmp_path, directed=True), 1, 4) == [1, 2, 4]


GOOD = pa.table({"src": [1, 2], "dst": [2, 3]})


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        ("src,dst\n1,2\n2,3", "src,dst\n4,5\n6,\n", "b, line 3: expected two vertices"),
        ("src,dst\na,b\nb,c\n", "source,target\na,x\nb,y\n", "b: this part's header differs"),
        ("src,dst\n1,2\n", "dst,src\n3,4\n", "b, line 1: the header again"),
        ("graph { a -- b }", "graph { c -- d }", ""),
        (GOOD, "1,2\n", "b: this part's format"),
        (GOOD, pa.table({"src": [1], "other": [2]}), "b: there is not just one column 'dst'"),
        (GOOD, pa.table({"src": ["x"], "dst": ["y"]}), "b: the column 'src' holds string"),
        (GOOD, pa.table({"src": [1, None], "dst": [2, 3]}), "missing value at index 3"),
        (GOOD, b"PAR1\x15\0 and no more", "b: the Parquet file is cut off"),
    ],
)
def test_parts_that_are_not_one_table_are_refused(tmp_path, first, second, cause):
    for name, part in {"a": first, "b": second}.items():
        if isinstance(part, pa.Table):
            pq.write_table(part, tmp_path / name)
        else:
            (tmp_path / name).write_bytes(part if isinstance(part, bytes) else part.encode())
    with pytest.raises(hetbfs.GraphFormatError, match=cause or None):
        hetbfs.load(tmp_path)


def test_what_names_no_parts_is_refused(tmp_path):
    with pytest.raises(IsADirectoryError):
        hetbfs.load(tmp_path)
    with pytest.raises(FileNotFoundError):
        hetbfs.load(tmp_path / "*.csv")
    (tmp_path / "g[1].csv").write_text("1,2\n")
    (tmp_path / "g1.txt").write_text("3,4\n")
    assert hetbfs.load(tmp_path / "g[1].csv").ids.tolist() == [1, 2]
    with pytest.raises(hetbfs.GraphFormatError, match=r"several kinds \(csv, txt\)"):
        hetbfs.load(tmp_path)
