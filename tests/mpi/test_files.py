"""Files read in parts give the graph, or the error, that `load` gives."""

import csv
import gzip

import numpy as np
import pytest

import hetbfs
from hetbfs.io.source import PIECE
from tests import oracle
from tests.mpi.launch import essentials, needs_mpi, run_jobs, values

pytestmark = [needs_mpi, pytest.mark.slow]

COUNT, EDGES = 30_000, 240_000  # a file of three pieces, so that each of three ranks has one
SRC, DST = np.random.default_rng(0).integers(1, COUNT + 1, (2, EDGES))


def lines(pattern, end="\n"):
    return "".join(
        pattern.format(tail, head) + end for tail, head in zip(SRC.tolist(), DST.tolist(), strict=True)
    )


def split_inside_a_line_end():
    text = lines("{} {}", "\r\n")
    return "#" * (PIECE - 3 - text.rindex("\r", 0, PIECE - 10)) + "\r\n" + text


def quoted_line_ends():
    """Rows of two lines, of which the second looks like an edge."""
    return "source,target,note\n" + lines('{},{},"\n7,8,"')


PLAIN = lines("{} {}")
TEXTS = {
    "plain.txt": lambda: "# Directed graph\n" + PLAIN.rstrip(),
    "names.csv": lambda: "from,to\n" + lines("v{},v{}"),
    "matrix.mtx": lambda: (
        f"%%MatrixMarket matrix coordinate pattern symmetric\n{COUNT} {COUNT} {EDGES}\n{PLAIN}"
    ),
    "tiny.txt": lambda: "10 20\n20 30\n",
    "metis.graph": lambda: "4 3\n2 3 4\n1\n1\n1\n",
    "late word.txt": lambda: PLAIN + "3 x\n4 y\n",
    "cut.mtx": lambda: (
        f"%%MatrixMarket matrix coordinate pattern general\n{COUNT} {COUNT} {EDGES + 1}\n{PLAIN}"
    ),
}
MORE_TEXTS = {
    "windows.txt": split_inside_a_line_end,
    "mac.txt": lambda: lines("{} {}", "\r"),
    "quoted.csv": quoted_line_ends,
    "counted.txt": lambda: f"{COUNT} {EDGES}\n{PLAIN}",
    "late padding.txt": lambda: PLAIN + "007 7\n",
    "late far ids.txt": lambda: PLAIN + f"-5 {2**62}\n",
    "long header.txt": lambda: "# a comment that goes on and on\n" * 60_000 + PLAIN,
    "long line.txt": lambda: "#" * 2 * PIECE + "\n" + PLAIN,
    "out.konect": lambda: f"% bip unweighted\n% {EDGES} {COUNT} {COUNT}\n{PLAIN}",
    "roads.gr": lambda: f"p sp {COUNT} {EDGES}\n" + lines("a {} {} 1"),
    "odd header.csv": lambda: "alpha,beta\n" + lines("v{},v{}"),
    "late zero byte.txt": lambda: PLAIN + "1 \0\n",
    "two faults.txt": lambda: PLAIN[:1_500_000] + "\n1 2 3 4\n" + PLAIN + "5\n",
    "empty.txt": lambda: "",
}
BINARIES = ["rows.hetbfs", "prepared.hetbfs", "damaged.hetbfs", "packed.txt.gz", "tuples.bin", "absent.txt"]
CASES = [
    *[(name, None) for name in (*TEXTS, *BINARIES)],
    ("matrix.mtx", True),
    ("rows.hetbfs", False),
]
MORE_CASES = [*[(name, None) for name in (*MORE_TEXTS, "wide.txt")], ("plain.txt", False)]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("graphs")
    for name, text in TEXTS.items():
        (folder / name).write_bytes(text().encode())
    (folder / "packed.txt.gz").write_bytes(gzip.compress(PLAIN.encode(), 1))
    np.column_stack([SRC, DST, 0 * SRC]).astype("<u4").tofile(folder / "tuples.bin")
    graph = hetbfs.Graph.from_edges(*np.random.default_rng(1).integers(50_000, size=(2, 2_200_000)) * 3, True)
    graph.save(folder / "rows.hetbfs")
    hetbfs.prepare(hetbfs.load(folder / "plain.txt"), "cpu", reverse=True, order="degree").save(
        folder / "prepared.hetbfs"
    )
    damaged = bytearray((folder / "rows.hetbfs").read_bytes())
    damaged[-5000] ^= 1
    (folder / "damaged.hetbfs").write_bytes(damaged)
    return folder


def reading(folder, cases):
    return {case: ("read", {"path": folder / case[0], "directed": case[1]}) for case in cases}


RUNS = {"names.csv": {}, "prepared.hetbfs": {"reverse": True}}


@pytest.fixture(scope="module")
def outcomes(folder):
    runs = {name: ("run", {"graph": folder / name, "roots": 2, **RUNS[name]}) for name in RUNS}
    return run_jobs(3, {**reading(folder, CASES), **runs, "pipe": ("read", {"path": "-"})}, folder)


@pytest.fixture(scope="module")
def more_outcomes(folder):
    for name, text in MORE_TEXTS.items():
        (folder / name).write_bytes(text().encode())
    (folder / "wide.txt").write_text(PLAIN, "utf-16")
    return run_jobs(4, reading(folder, MORE_CASES), folder)


def assert_read_as_by_one_process(shares, path, directed, balanced=True):
    try:
        graph = hetbfs.load(path, directed=directed)
    except (hetbfs.GraphFormatError, OSError) as error:
        assert [(type(each), str(each)) for each in shares] == [(type(error), str(error))] * len(shares)
        return
    for ids, _, _, one_way, _ in values(shares):
        np.testing.assert_array_equal(ids, graph.ids)
        assert one_way == graph.directed
    edges, two_way = np.hstack([share[1] for share in shares]), shares[0][2]
    found = oracle.adjacency(graph.num_vertices, *edges, not two_way)
    assert not (found.astype(bool) != graph.to_scipy().astype(bool)).nnz
    if balanced and edges.shape[1] >= EDGES and path.name != "prepared.hetbfs":  # which is one block
        assert max(share[1].shape[1] for share in shares) < 0.6 * edges.shape[1]


@pytest.mark.parametrize(("name", "directed"), CASES)
def test_the_shares_make_up_the_graph(outcomes, folder, name, directed):
    assert_read_as_by_one_process(outcomes[name, directed], folder / name, directed)


@pytest.mark.parametrize(("name", "directed"), MORE_CASES)
def test_awkward_text_is_shared_too(more_outcomes, folder, name, directed):
    assert_read_as_by_one_process(more_outcomes[name, directed], folder / name, directed)


def test_the_line_end_of_that_test_does_straddle_two_pieces():
    assert split_inside_a_line_end()[PIECE - 1 : PIECE + 1] == "\r\n"


@pytest.mark.parametrize("name", RUNS)
def test_a_run_on_a_file_is_that_of_one_process(outcomes, folder, name):
    expected = hetbfs.run(folder / name, roots=2, energy="none", **RUNS[name]).to_dict()
    for report in values(outcomes[name]):
        assert essentials(report) == essentials(expected)


def test_a_format_that_cannot_be_shared_says_so(outcomes):
    assert "each rank read all of this metis file" in values(outcomes["metis.graph", None])[0][4][-1]


def test_a_pipe_is_refused(outcomes):
    assert all("not a pipe" in str(error) for error in outcomes["pipe"])


@oracle.needs_shared
def test_public_files(tmp_path):
    with (oracle.SHARED_GRAPHS / "expected.tsv").open() as table:
        names = [row["path"] for row in csv.DictReader(table, delimiter="\t")]
    paths = [oracle.SHARED_GRAPHS / name for name in dict.fromkeys(names)]
    paths = [path for path in paths if path.is_file() and path.stat().st_size < 400_000]
    paths += sorted((oracle.SHARED_GRAPHS / "damaged").iterdir())
    outcomes = run_jobs(2, {path: ("read", {"path": path}) for path in paths}, tmp_path)
    for path in paths:
        assert_read_as_by_one_process(outcomes[path], path, None, balanced=False)
