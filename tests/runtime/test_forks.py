"""Searching from the user's own threads and forked processes."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import hetbfs
from tests import oracle
from tests.process import needs_linux, python
from tests.strategies import make_case

pytestmark = needs_linux

NO_SUCH_LAYER = 77
ENGINE = """
import numpy as np, hetbfs
from tests import oracle
from tests.strategies import make_case

case = make_case("hubs", 30_000, 8, False, seed=1)
engine, matrix = hetbfs.prepare(case.graph(), "cpu", threads=3), case.matrix()
expected = [oracle.depths(matrix, [source]) for source in case.src[:3]]

def check(index):
    return np.array_equal(engine.bfs(case.src[index % 3]).depths, expected[index % 3])
"""


def test_threads_share_an_engine(device):
    case = make_case("hubs", 30_000 if device == "cpu" else 500, 8, False, seed=1)
    engine, matrix, sources = hetbfs.prepare(case.graph(), device, threads=3), case.matrix(), case.src[:8]
    with ThreadPoolExecutor(4) as pool:
        for source, result in zip(sources, pool.map(engine.bfs, sources), strict=True):
            oracle.assert_is_search_tree(matrix, [source], result)


@pytest.mark.slow
@pytest.mark.parametrize("layer", ["workqueue", "omp", "tbb"])
def test_threads_then_forks_under_each_threading_layer(layer):
    """The user's code has started numba's layer, and threads search during the fork."""
    program = f"""{ENGINE}
import multiprocessing, sys, numba
from concurrent.futures import ThreadPoolExecutor

try:
    numba.get_num_threads()
except ValueError:
    sys.exit({NO_SUCH_LAYER})
assert numba.threading_layer() == {layer!r}
with ThreadPoolExecutor(4) as threads:
    assert all(threads.map(check, range(12)))
    busy = threads.map(check, range(100))
    with multiprocessing.get_context("fork").Pool(2) as pool:
        assert all(pool.map(check, range(6)))
    assert all(busy)
"""
    done = python(program, NUMBA_THREADING_LAYER=layer)
    if done.returncode == NO_SUCH_LAYER:
        pytest.skip(f"numba cannot load its {layer} layer")
    assert done.returncode == 0, done.stderr
