"""The kernels have no race but those that they declare, and the emulator would see one."""

import pytest

import hetbfs
from hetbfs.algorithms.bfs.cuda.backend import PROGRAM
from tests import oracle
from tests.devices.cuda import standin
from tests.devices.cuda.test_standin import device_array, launch
from tests.kernels.cuda.test_nvrtc import programs
from tests.strategies import make_case

pytestmark = pytest.mark.slow

RACY = """
#define KERNEL(threads) extern "C" void
KERNEL(64) same_word(int* out) { *out = 1; }
KERNEL(64) own_words(int* out) { out[blockIdx.x * 64 + threadIdx.x]++; }
KERNEL(64) additions(int* out) { atomicAdd(out, 1); }
KERNEL(64) read_beside_atomics(int* out) { if (*out) atomicAdd(out, 1); }
KERNEL(64) after_a_barrier(int* out) {
    if (threadIdx.x == 0) *out = 1;
    __syncthreads();
    if (threadIdx.x == 63) *out += 2;
}
KERNEL(64) shared_without_a_barrier(int* out) {
    __shared__ int words[64];
    words[threadIdx.x] = 1;
    out[threadIdx.x] = words[63 - threadIdx.x];
}
KERNEL(64) strided(int* out) { out[threadIdx.x] = out[64 + 8 * (threadIdx.x % 4)]; }
KERNEL(64) write_under_ldg(int* out) { out[threadIdx.x] = __ldg(out + threadIdx.x) + 1; }
"""


@pytest.fixture
def watched(monkeypatch):
    return standin.install(monkeypatch, watch_races=True)


@pytest.mark.parametrize(
    ("kernel", "blocks", "fault"),
    [
        ("own_words", 2, None),
        ("additions", 2, None),
        ("after_a_barrier", 1, None),
        ("after_a_barrier", 2, "between blocks"),
        ("same_word", 1, "within a block"),
        ("read_beside_atomics", 1, "within a block"),
        ("shared_without_a_barrier", 1, "within a block"),
        ("write_under_ldg", 1, "under __ldg"),
    ],
)
def test_what_counts_as_a_race(watched, kernel, blocks, fault):
    try:
        launch(kernel, device_array(128, "i4"), code=RACY, blocks=blocks)
    except standin.MisuseError as error:
        assert fault and fault in str(error)
    else:
        assert not fault


def test_what_counts_as_traffic(monkeypatch):
    counts = standin.install(monkeypatch, count_traffic=True).counts
    for kernel in ("strided", "additions"):
        launch(kernel, device_array(128, "i4"), code=RACY)
    assert [counts[name] for name in standin.TRAFFIC] == [64, 64, 64, 2 * 4, 2 * 4, 2]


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
    """The self-checks launch the kernels of every algorithm."""
    watched = standin.install(monkeypatch, self_check=True, watch_races=True, seed=1)
    search_every_way()
    hetbfs.run(scale=8, roots=2, device="gpu")
    kernels = [kernel for program in programs() if not is_mpi(program) for kernel in program.block_sizes()]
    assert all(watched.counts[kernel] for kernel in kernels)


def is_mpi(program):
    return any(name.startswith("mpi/") for name in program.files)


@pytest.mark.parametrize(
    ("right", "wrong"),
    [
        ("atomicOr(word, bit)", "((*word |= bit) ^ bit)"),
        ("if (!small) break;\n        __syncthreads();", "if (!small) break;"),
    ],
)
def test_a_kernel_without_its_atomic_or_its_barrier_is_caught(watched, monkeypatch, right, wrong):
    faulty = PROGRAM.source().replace(right, wrong)
    monkeypatch.setattr(PROGRAM, "source", lambda: faulty)
    with pytest.raises(standin.MisuseError, match="a race"):
        search_every_way()
