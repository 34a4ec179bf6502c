"""The mock is at least as strict as a GPU, and counts what it says."""

import numpy as np
import pytest

import hetbfs
from hetbfs.devices.cuda.device import find_gpu
from hetbfs.devices.cuda.program import Program
from hetbfs.devices.cuda.stream import Stream
from tests.devices.cuda import mock

KERNELS = """
KERNEL(64) same_word(int* out) { *out = 1; }
KERNEL(64) own_words(int* out) { out[grid_thread()]++; }
KERNEL(64) additions(int* out) { atomicAdd(out, 1); }
KERNEL(64) read_beside_atomics(int* out) { if (!*out) atomicAdd(out, 1); }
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
KERNEL(64) write_under_ldg(int* out) { out[threadIdx.x] = __ldg(out + threadIdx.x) + 1; }
KERNEL(64) overrun(int* out) { out[65 + threadIdx.x] = 1; }
KERNEL(64) misaligned(int* out) { reinterpret_cast<u64*>(out + 1)[threadIdx.x] = 1; }
KERNEL(64) divergent_vote(int* out) { if (lane() < 9) out[threadIdx.x] = __ballot_sync(ALL_LANES, 1); }
KERNEL(64) divergent_barrier(int* out) {
    if (lane() < 9) __syncthreads();
    out[threadIdx.x] = 1;
}
KERNEL(64) strided(int* out) { out[threadIdx.x] = out[64 + 8 * (threadIdx.x % 4)]; }
KERNEL(64) tickets(int* out) { out[1 + threadIdx.x] = atomicAdd(out, 1); }
KERNEL(64) divergent_loop(int* out) {
    u32 steps = 0;
    for (u32 value = threadIdx.x + 1; value > 1; steps++) value = value % 2 ? 3 * value + 1 : value / 2;
    out[threadIdx.x] = __shfl_xor_sync(ALL_LANES, steps, 1);
}
"""


class Snippets(Program):
    def source(self):
        return super().source() + KERNELS


def run(kernel, blocks=1):
    stream = Stream(find_gpu(0), Snippets())
    with stream.current():
        out = stream.uploaded(np.zeros(128, np.int32), "out")
        stream.launch(kernel, 64 * blocks, out)
        return stream.read(out)


@pytest.mark.parametrize(
    ("kernel", "blocks", "fault"),
    [
        ("after_a_barrier", 2, "a race between blocks"),
        ("same_word", 1, "a race within a block"),
        ("read_beside_atomics", 1, "a race within a block"),
        ("shared_without_a_barrier", 1, "a race within a block"),
        ("write_under_ldg", 1, "a write under __ldg"),
        ("overrun", 1, "outside every allocation"),
        ("misaligned", 1, "misaligned"),
        ("divergent_vote", 1, "a vote or shuffle that only some lanes reach"),
        ("divergent_barrier", 1, "a barrier that only some lanes reach"),
    ],
)
def test_what_is_a_fault(monkeypatch, kernel, blocks, fault):
    mock.install(monkeypatch, watch_races=True)
    with pytest.raises(hetbfs.DeviceUnavailableError, match=f"{fault}.* in {kernel}"):
        run(kernel, blocks)
    assert fault in mock.take_fault()


@pytest.mark.parametrize(
    ("kernel", "blocks", "first"), [("own_words", 2, 1), ("additions", 2, 128), ("after_a_barrier", 1, 3)]
)
def test_what_is_no_race(monkeypatch, kernel, blocks, first):
    mock.install(monkeypatch, watch_races=True)
    assert run(kernel, blocks)[0] == first


def test_lanes_meet_again_after_a_loop(machine):
    def steps(value):
        return 0 if value == 1 else 1 + steps(3 * value + 1 if value % 2 else value // 2)

    assert run("divergent_loop")[:64].tolist() == [steps((thread ^ 1) + 1) for thread in range(64)]


def test_what_counts_as_traffic(monkeypatch):
    machine = mock.install(monkeypatch, count_traffic=True)
    run("strided"), run("additions")
    names = "load sectors", "store sectors", "distinct sectors", "atomics"
    assert [[each[name] for name in names] for _, each in machine.launches] == [[8, 8, 12, 0], [0, 2, 1, 64]]
    assert machine.counts["active lanes"] == 32 * machine.counts["warp instructions"] > 0


def test_seeds_shuffle_the_threads(monkeypatch):
    orders = set()
    for seed in range(4):
        mock.install(monkeypatch, seed=seed)
        orders.add(tuple(run("tickets")[1:65]))
    assert len(orders) == 4 and all(sorted(order) == list(range(64)) for order in orders)


def test_work_waits_until_its_stream_is_synchronised(machine):
    stream = Stream(find_gpu(0))
    array = stream.uploaded(np.zeros(4, np.uint8), "array")
    stream.fill(array, 7)
    assert array.get().tolist() == [0] * 4  # on the default stream, which does not wait for ours
    stream.synchronise()
    assert array.get().tolist() == [7] * 4


def test_another_gpus_memory_is_refused(monkeypatch):
    mock.install(monkeypatch, memories=(1 << 20, 1 << 20))
    array, stream = Stream(find_gpu(0)).uploaded(np.zeros(4), "array"), Stream(find_gpu(1))
    with pytest.raises(hetbfs.DeviceUnavailableError), stream.current():
        stream.fill(array, 0)
    assert "outside this GPU's allocations" in mock.take_fault()


def test_an_instruction_that_the_mock_lacks_is_refused(machine, monkeypatch):
    monkeypatch.setitem(globals(), "KERNELS", "KERNEL(64) sine(float* out) { *out = __sinf(*out); }")
    with pytest.raises(hetbfs.DeviceUnavailableError, match="cannot compile or load"):
        run("sine")
    assert "the mock cannot run" in mock.take_fault()
