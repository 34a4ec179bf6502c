"""The choice of a grid and of GPUs, which needs no ranks."""

import pytest

from hetbfs.mpi.grid import default_shape
from hetbfs.mpi.placement import assign_gpus


@pytest.mark.parametrize(
    ("ranks", "shape"),
    [(1, (1, 1)), (2, (2, 1)), (4, (2, 2)), (7, (7, 1)), (9, (3, 3)), (12, (4, 3)), (1024, (32, 32))],
)
def test_the_default_grid_is_near_square(ranks, shape):
    assert default_shape(ranks) == shape


@pytest.mark.parametrize(
    ("visible", "may_share", "expected"),
    [
        (["ab", "ab", "ab"], False, ["a", "b", None]),
        (["ab", "ab", "ab"], True, ["a", "b", "a"]),
        (["b", "", "a"], False, ["b", None, "a"]),  # the launcher shows each rank its own GPU
    ],
)
def test_ranks_take_gpus_in_turn(visible, may_share, expected):
    assert assign_gpus(visible, may_share) == expected
