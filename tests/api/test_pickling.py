"""An engine sent to another process."""

import multiprocessing
import operator
import pickle
from concurrent.futures import ProcessPoolExecutor

import pytest

import hetbfs
from hetbfs.api.wrapper import unwrap
from tests import oracle
from tests.strategies import make_case


@pytest.mark.parametrize("directed", [False, True])
def test_a_copy_has_the_same_layout_settings_and_answers(directed, device):
    case = make_case("forest", 300, 2, directed, 1)
    engine = hetbfs.prepare(case.graph(), device, 3, reverse=True, order="rcm", rcm_fraction=0.5, alpha=3)
    path, buffers = engine.shortest_path(1, 2), []
    data = pickle.dumps(engine, 5, buffer_callback=buffers.append)
    twin = pickle.loads(data, buffers=[bytes(buffer) for buffer in buffers])  # read-only, as from Dask
    layout = unwrap(twin).layout
    assert layout.outgoing.neighbours.flags.writeable
    assert (layout.incoming is layout.outgoing) == (not directed)
    assert twin.info | {"seconds": 0, "bytes": 0} == engine.info | {"seconds": 0, "bytes": 0}
    assert twin.shortest_path(1, 2) == path
    oracle.assert_is_search_tree(case.matrix().T.tocsr(), [5], twin.bfs(5))


def test_a_spawned_process_can_search():
    engine = hetbfs.prepare([("a", "b"), ("b", "c")])
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(operator.methodcaller("shortest_path", "c", "a"), engine).result() == list("cba")
