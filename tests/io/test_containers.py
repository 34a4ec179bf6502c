"""Compression, archives and open files."""

import codecs
import gzip
import io

import pytest

import hetbfs
from hetbfs.runtime import limits
from tests.io.edges import arcs
from tests.io.writers import CONTAINERS, tarred, zipped


@pytest.mark.parametrize("format", [None, "parquet"])
@pytest.mark.parametrize("container", ["gz", "xz"])
def test_what_unpacks_past_memory_is_refused_early(load, monkeypatch, container, format):
    """7 GB of text, where the free memory never shrinks: only foresight can refuse it."""
    monkeypatch.setattr(limits, "available_memory", lambda: 500_000_000)
    # The need is a low guess, and lower where Python's decompressor reads further ahead.
    with pytest.raises(hetbfs.CapacityError, match=r"[MG]B of memory, and 500 MB is available"):
        load(CONTAINERS[container](b"100000 200000\n" * 100_000) * 5000, format=format, threads=2)


@pytest.mark.parametrize("wrap", CONTAINERS.values(), ids=CONTAINERS)
def test_containers_whole_and_cut_off(load, wrap):
    assert hetbfs.bfs(load(wrap(b"0 1 2.5\n1 2 7"), "misleading.csv"), 0).depths.tolist() == [0, 1, 2]
    data = wrap("".join(f"{v} {v * v}\n" for v in range(9000)).encode())
    for kept in (0.3, 0.9):
        with pytest.raises(hetbfs.GraphFormatError, match="cut off"):
            load(data[: int(len(data) * kept)])


@pytest.mark.parametrize("pack", [zipped, tarred])
def test_an_archive_of_several_files(load, tmp_path, pack):
    with pytest.raises(hetbfs.GraphFormatError, match=r"name one, as in .*two/a\.txt"):
        load(pack({"a.txt": b"1 2\n", "b.txt": b"3 4\n"}), "two")
    assert hetbfs.load(tmp_path / "two" / "b.txt").ids.tolist() == [3, 4]
    ldbc = {"g.v": b"1\n2\n5\n", "g.e": b"1 2\n", "g.properties": b"graph.g.directed = true\n"}
    graph = load(pack(ldbc))
    assert (graph.ids.tolist(), arcs(graph)) == ([1, 2, 5], {(1, 2)})


def test_open_files():
    for file in (io.StringIO("1 2\n"), io.BytesIO(gzip.compress(codecs.BOM_UTF8 + b"1 2\n"))):
        assert hetbfs.load(file).ids.tolist() == [1, 2]
