import numpy as np
import pytest

from hetbfs.graph import csr, numbering
from hetbfs.runtime.threads import ThreadPool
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
    monkeypatch.setattr(csr.bands, "BLOCK", 1000)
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
