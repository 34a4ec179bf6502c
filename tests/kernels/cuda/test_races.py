"""The kernels have no race but those that they declare, and the mock would see one."""

import pytest

import hetbfs
from tests import oracle
from tests.devices.cuda import mock
from tests.kernels.cuda.test_nvrtc import programs
from tests.strategies import make_case

pytestmark = pytest.mark.slow


def search_every_way():
    for shape, density in [("hubs", 8), ("forest", 1), ("band", 6)]:
        case = make_case(shape, 700, density, shape == "band", seed=1)
        matrix, sources = case.matrix(), case.src[:70]
        for method in ("hybrid", "top-down"):
            engine = hetbfs.prepare(case.graph(), "gpu", method=method)
            oracle.assert_is_search_tree(matrix, sources, engine.bfs(sources))
            oracle.assert_is_search_tree(matrix, sources[:1], result := engine.bfs(sources[0]))
            assert engine.bfs(sources[0], target=result.depths.argmax()).depths.max() == result.depths.max()


def test_the_kernels_have_no_undeclared_race(monkeypatch):
    """The self-checks launch the kernels of every algorithm. tests/mpi/test_gpus.py watches the rest."""
    machine = mock.install(monkeypatch, self_check=True, watch_races=True, seed=1)
    search_every_way()
    hetbfs.run(scale=8, roots=2, device="gpu")
    kernels = [kernel for program in programs() if not is_mpi(program) for kernel in program.block_sizes()]
    assert all(machine.counts[kernel] for kernel in kernels)


def is_mpi(program):
    return any(name.startswith("mpi/") for name in program.files)


@pytest.mark.parametrize(
    ("right", "wrong", "fault"),
    [
        ("atomicOr(word, bit)", "((*word |= bit) ^ bit)", "a race"),
        ("if (!small) break;\n        __syncthreads();", "if (!small) break;", "a race"),
        ("position < num_positions;", "position <= num_positions;", "outside every allocation"),
        ("any_lane(looking) ? find_parent", "looking ? find_parent", "only some lanes reach"),
    ],
)
def test_a_planted_bug_is_caught(monkeypatch, right, wrong, fault):
    mock.install(monkeypatch, watch_races=True)
    mock.plant(monkeypatch, right, wrong)
    with pytest.raises(hetbfs.DeviceUnavailableError, match=fault):
        search_every_way()
    assert fault in mock.take_fault()
