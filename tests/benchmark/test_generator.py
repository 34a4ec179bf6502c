import bz2
import gzip
import hashlib
import lzma

import numpy as np
import pytest

import hetbfs
from hetbfs.benchmark import generator, stream
from hetbfs.cli import main
from hetbfs.runtime.threads import ThreadPool

# Of the edge files that the Graph500 reference code writes.
DIGESTS = {
    10: "b6890e5051a7a45a3b22e4742f6c7b37dbdffb8608a05565bc237a0962f62b10",
    12: "a21c53347c8ca6146a2712f99f8a8800e5fabba1a6f4c9177f56f59f863287eb",
    16: "8fd23b636aa8b776e820b6f563c43500fb48cb9968daac26e6ce54b899783dd9",
    20: "074876b8321eda3e6cae41d432a6af1ae23148193fe024a932ab8cb4acc00769",
}


WEIGHT_DIGESTS = {
    10: "199971e6332f459fe9980a9824b2961e9ec6c724118e24549a1c3880d28616b4",
    16: "a81bf9d9ef5300b830ae7c7b801560cee4f3ec71840717bd28fd67b14756f0a0",
}


def plain_edge(scale, index):
    """One edge as the reference makes it: a draw at a time, and scrambled in 64 bits."""
    draws, src, dst = (draw for draw in stream.draws(index << 64) if draw >= 3647), 0, 0
    for _ in range(scale):
        r = next(draws) % 10000
        bits = (0, 1) if r < 1900 else (1, 0) if r < 3800 else (0, 0) if r < 9500 else (1, 1)
        bits = sorted(bits) if src == dst else bits
        src, dst = 2 * src + bits[0], 2 * dst + bits[1]
    draws = stream.draws((50 << 128) + (7 << 64))
    k0, k1 = (next(draws) * (2**32 - 1) + next(draws) for _ in range(2))

    def scrambled(vertex):
        vertex += k0 + k1
        for factor in (k0 | 0x4519840211493211, k1 | 0x3050852102C843A5):
            vertex = int(f"{vertex * factor % 2**64:064b}"[::-1][:scale], 2)
        return vertex

    return scrambled(src), scrambled(dst)


@pytest.mark.parametrize("scale", DIGESTS)
def test_the_tuples_are_the_references(scale):
    src, dst = hetbfs.kronecker(scale)
    assert src.dtype == dst.dtype == np.int32
    records = np.stack([src, dst, np.zeros_like(src)], axis=1).astype("<u4")
    assert hashlib.sha256(records).hexdigest() == DIGESTS[scale]


@pytest.mark.parametrize(
    ("scale", "start"),
    [
        (1, 0),
        (2, 5),
        (26, 2**30 - 7),
        (31, 2**33),
        (32, 2**36 - 300),
        (33, 0),
        (34, 2**38 - 300),
        (48, 2**50),
    ],
)
def test_far_edges_of_any_scale(scale, start):
    tails, heads = generator.edge_block(scale, start, start + 300)
    for offset in (0, 1, 100, 255, 256, 299):
        assert (tails[offset], heads[offset]) == plain_edge(scale, start + offset)


@pytest.mark.parametrize(("start", "stop"), [(0, 0), (3, 4), (1000, 1257), (7, 2**20 + 300)])
def test_any_range_is_a_slice_of_the_whole(start, stop):
    whole = np.array(hetbfs.kronecker(16, 17, threads=1))
    np.testing.assert_array_equal(generator.edge_range(16, start, stop, ThreadPool(3)), whole[:, start:stop])


def test_the_tuples_make_a_graph():
    src, dst = hetbfs.kronecker(np.int8(10))
    distinct = {
        frozenset(edge) for edge in zip(src.tolist(), dst.tolist(), strict=True) if edge[0] != edge[1]
    }
    assert hetbfs.Graph.from_edges(src, dst).num_edges == len(distinct)


@pytest.mark.parametrize(
    ("arguments", "error", "word"),
    [
        ((0,), ValueError, "scale"),
        ((10.0,), TypeError, "scale"),
        ((10, 0), ValueError, "edgefactor"),
        ((31, 2**20), hetbfs.CapacityError, "memory"),
        ((10**30,), hetbfs.CapacityError, "scale"),
    ],
)
def test_bad_arguments(arguments, error, word):
    with pytest.raises(error, match=word):
        hetbfs.kronecker(*arguments)


def test_generate_writes_the_references_file(tmp_path):
    assert main(["generate", "--scale", "16", "--format", "graph500", str(tmp_path / "edges")]) == 0
    assert hashlib.sha256((tmp_path / "edges").read_bytes()).hexdigest() == DIGESTS[16]


@pytest.mark.parametrize(
    ("name", "opener"), [("a.txt", open), ("a.gz", gzip.open), ("a.bz2", bz2.open), ("a.xz", lzma.open)]
)
def test_generate_writes_text(tmp_path, name, opener):
    assert main(["generate", "--scale", "13", "--edgefactor", "17", str(tmp_path / name)]) == 0
    with opener(tmp_path / name, "rt") as file:
        np.testing.assert_array_equal(np.loadtxt(file, int).T, hetbfs.kronecker(13, 17))


def test_generate_to_standard_output(capfd):
    assert main(["generate", "--scale", "10", "-"]) == 0
    assert capfd.readouterr().out.startswith("299 797\n684 861\n185 385\n428 328\n")


@pytest.mark.parametrize(
    ("flags", "name", "word"),
    [
        ("--scale 32 --edgefactor 1000000", "a", "disk"),
        ("--scale 50", "a", "scale"),
        ("--scale 4", "no/a", "folder"),
    ],
)
def test_generate_refuses_and_leaves_nothing(tmp_path, capsys, flags, name, word):
    assert main(["generate", *flags.split(), str(tmp_path / name)]) == 2
    assert word in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("scale", WEIGHT_DIGESTS)
def test_the_weights_are_the_references(scale):
    *ends, weights = hetbfs.kronecker(scale, weights=True)
    assert weights.dtype == np.float32
    assert hashlib.sha256(weights).hexdigest() == WEIGHT_DIGESTS[scale]
    np.testing.assert_array_equal(ends, hetbfs.kronecker(scale))
