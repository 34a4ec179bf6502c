import sys

import numpy as np
import pytest

from hetbfs.graph import bands, csr, numbering
from hetbfs.runtime import budget, scratch
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.graph import csr as kernels
from tests import oracle


def assert_rows_equal(built, matrix):
    matrix = matrix.tocsr()
    matrix.sort_indices()
    np.testing.assert_array_equal(built.offsets, matrix.indptr)
    np.testing.assert_array_equal(built.neighbours, [*matrix.indices, *[0] * csr.PADDING])


@pytest.mark.parametrize("two_way", [False, True])
@pytest.mark.parametrize(
    ("count", "edges"), [(1, 0), (1, 5), (9, 400), (300, 40_000), (70_000, 90_000), (3_000_000, 2_000)]
)
def test_rows_match_scipy(count, edges, two_way, monkeypatch):
    monkeypatch.setattr(bands, "BLOCK", 1000)
    monkeypatch.setattr(numbering, "BLOCK", 1000)
    random = np.random.default_rng(count)
    src = (count * random.random(edges) ** 4).astype(np.uint32)
    dst = random.integers(count, size=edges, dtype=np.uint32)
    matrix, pool = oracle.adjacency(count, src, dst, not two_way), ThreadPool(3)
    built = csr.from_blocks(count, numbering.cut(src, dst), two_way, pool)
    assert_rows_equal(built, matrix)
    assert_rows_equal(csr.transposed(built, pool), matrix.T)
    order = random.permutation(count).astype(np.uint32)
    relabelled = csr.relabelled(built, order, np.argsort(order).astype(np.uint32), pool)
    assert_rows_equal(relabelled, matrix[order][:, order])


@pytest.mark.parametrize("spilled", [False, True])
@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("count", [50, 5000])
@pytest.mark.parametrize("tagged", [False, True])
def test_nothing_is_read_once_released(tagged, count, weighted, spilled, monkeypatch, tmp_path):
    released = []

    def spoil(values, since=0):
        released.append(max(len(values) - since, 0))
        values.fill(0)

    for name, value in {
        "BLOCK": 500,
        "_BAND_ARCS": 256,
        "SORTED_AT_ONCE": 16,
        "_TASKS_PER_THREAD": 1,
    }.items():
        monkeypatch.setattr(bands, name, value)
    monkeypatch.setattr(bands, "_UNTAGGED_ARCS", 256)
    monkeypatch.setattr(bands, "_MAX_UNTAGGED_BANDS", -1 if tagged else 4096)
    monkeypatch.setattr(numbering, "BLOCK", 300)
    monkeypatch.setattr(scratch, "release", spoil)
    monkeypatch.setattr(scratch, "VERTEX_BYTES", 10**15 * spilled)
    random, pool = np.random.default_rng(count), ThreadPool(3)
    src, dst = (count * random.random((2, 20_000)) ** 3).astype(np.uint32)
    matrix, order = oracle.adjacency(count, src, dst, False), random.permutation(count).astype(np.uint32)
    blocks = numbering.cut(src, dst)
    weights = (
        [tails + heads for tails, heads in zip(blocks[::2], blocks[1::2], strict=True)] if weighted else None
    )
    with budget.within(budget.Budget(10**15, tmp_path)):
        built = csr.from_blocks(count, blocks, True, pool, weights, consumed=(src, dst))
        assert_rows_equal(built, matrix)
        assert not src.any() and sum(released) == 40_000 * (2 + (tagged and count > 50) + weighted)
        new = csr.relabelled(built, order, np.argsort(order).astype(np.uint32), pool, consume=True)
    assert_rows_equal(new, matrix[order][:, order])
    assert new.mapped == built.mapped == spilled and not built.neighbours.any()
    if weighted:
        tails, heads = new.arcs(slice(0, count))
        np.testing.assert_array_equal(new.weights[: new.num_arcs], order[tails] + order[heads])


@pytest.mark.parametrize("count", [1, 2, 1 << 20, 1 << 24, (1 << 28) + 1, 2**31 - 1])
@pytest.mark.parametrize("degree", [0, 1, 32, 10**6])
def test_every_arc_fits_a_key_and_a_tag(count, degree):
    form = bands._key_format(count, degree * count)
    assert count <= 1 << form.id_bits and form.shift + form.id_bits <= 32
    assert 0 <= form.band_shift - form.shift <= kernels.TAG_BITS


@pytest.mark.skipif(sys.platform != "linux", reason="it needs sparse files of 21 GB")
def test_the_largest_ids_are_sorted_from_runs_past_2_to_the_32_arcs(tmp_path):
    last, start = 2**31 - 2, 2**32 - 2
    form = bands._key_format(last + 1, 32 * last)
    first = last >> form.band_shift << form.band_shift
    arcs = [(last, 5), (first, last), (last, last), (last - 1, last), (last, 0), (last, 5)]
    with budget.within(budget.Budget(10**15, tmp_path)):
        records = [scratch.Store(start + 6, each, spilled=True).values for each in (np.uint32, np.uint8)]
    cursors = np.zeros((last >> form.band_shift) + 1, np.int64)
    cursors[-1] = start
    kernels.scatter_arcs(*np.array(arcs, np.uint32).T.copy(), None, form, cursors, *records, None)
    cuts, keys = np.zeros((1 << form.band_shift - form.shift) + 1, np.int64), np.empty(6, np.uint32)
    kernels.gather_groups(*records, None, np.array([[start, cursors[-1]]]), cuts[1:], keys, None)
    bands.sort_between(keys, cuts)
    ends = np.zeros(last + 1 - first, np.int64)
    assert keys[: kernels.unpack_keys(cuts, first, form, keys, None, ends)].tolist() == [last, last, 0, 5]
    assert ends[[0, -3, -2, -1]].tolist() == [1, 1, 2, 4]
