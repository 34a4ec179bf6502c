"""What only the GPU back end has. Tests that take `gpu` also run on real hardware."""

import concurrent.futures
import dataclasses
import gc
import multiprocessing
import pickle

import numpy as np
import pytest

import hetbfs
from hetbfs.algorithms.bfs.cuda.backend import PROGRAM, GpuBackend, Rule
from hetbfs.algorithms.bfs.protocol import Query
from hetbfs.core.config import RunConfig
from hetbfs.core.prepared import PreparedGraph
from hetbfs.devices.cuda import device as cuda_device
from hetbfs.devices.cuda import stream
from hetbfs.devices.cuda.device import find_gpu
from hetbfs.devices.cuda.graph import DeviceRows, ResidentGraph, least_bytes
from hetbfs.graph.csr import CSR
from hetbfs.graph.ids import Ids
from tests import oracle
from tests.devices.cuda import mock
from tests.states import bfs_backend
from tests.strategies import Case, make_case


def path(count):
    return Case(count, np.arange(count - 1), np.arange(1, count), False)


def braid(width, length):
    """Layers of `width` vertices, each joined to three of the next: wide and deep at once."""
    tails = np.tile(np.arange(width * (length - 1)), 3)
    heads = (tails // width + 1) * width + (tails + np.repeat([0, 1, 2], len(tails) // 3)) % width
    return Case(width * length, tails, heads, False)


def check(engine, case, sources, limit=None, **keywords):
    oracle.assert_is_search_tree(case.matrix(), sources, engine.bfs(sources, **keywords), limit)


def test_a_validated_run(gpu):
    report = hetbfs.run(device=gpu, scale=10).to_dict()
    assert (report["device"], report["validated"], len(report["searches"])) == ("gpu:0", True, 64)
    assert all(search["copy_time"] > 0 for search in report["searches"])
    directions = {step["direction"] for search in report["searches"] for step in search["steps"]}
    assert directions == {"top-down", "bottom-up"}


@pytest.mark.parametrize("leaves", [50_000, pytest.param(500_000, marks=pytest.mark.slow)])
def test_a_hub(gpu, leaves):
    graph = hetbfs.Graph.from_edges(np.zeros(leaves, int), np.arange(1, leaves + 1))
    result = hetbfs.prepare(graph, gpu, peel="none", method="top-down").bfs(1)
    assert result.parents[:2].tolist() == [1, 1]
    assert not result.parents[2:].any()
    assert [level.size for level in result.levels] == [1, 1, leaves - 1]


def test_a_pull_finds_the_one_parent_anywhere_in_a_long_row(gpu):
    lengths = np.array([1, 4, 5, 31, 32, 33, 64, 159, 160, 161, 288, 289, 700])
    tails = np.concatenate([np.arange(length) for length in lengths])
    case = Case(700 + len(lengths), tails, np.repeat(700 + np.arange(len(lengths)), lengths), True)
    engine = hetbfs.prepare(case.graph(), gpu, method="bottom-up", order="none", peel="none")
    for source in {*(lengths - 1), *lengths[:-1]}:
        check(engine, case, [source])


def test_launches_made_ahead_stop_where_they_should(gpu):
    width = 4500 if find_gpu(0).largest_block == 1024 else 100
    case, sources = braid(width, 24), list(range(width))
    engine = hetbfs.prepare(case.graph(), gpu, method="top-down")
    check(engine, case, sources)
    for depth in range(7, 11):
        check(engine, case, sources, depth, max_depth=depth)
        check(engine, case, sources, depth, target=depth * width + 7)


@pytest.mark.parametrize("height", [1, 2, 3, 4, 7, 8, 9, 600])
def test_depths_in_tall_trees(gpu, height):
    tail = np.arange(2, 2 + height)
    case = Case(3 + height, np.r_[0, 1, 2, tail], np.r_[1, 2, 0, tail + 1], False)
    engine = hetbfs.prepare(case.graph(), gpu)
    for sources in ([0], [3], [0, 3 + height // 3]):
        check(engine, case, sources)


def test_threads_search_while_others_read_depths(gpu):
    case = make_case("hubs", 600, 3, False, seed=3)
    engine, sources, matrix = hetbfs.prepare(case.graph(), gpu), case.src[:24], case.matrix()
    with concurrent.futures.ThreadPoolExecutor(4) as pool:
        depths = pool.map(
            lambda result: result.result().depths, [pool.submit(engine.bfs, s) for s in sources]
        )
        for source, found in zip(sources, depths, strict=True):
            np.testing.assert_array_equal(found, oracle.depths(matrix, [source]))


def test_depths_outlive_the_engine_and_a_change_to_the_parents(gpu):
    result = hetbfs.prepare(path(9).graph(), gpu).bfs(2)
    gc.collect()
    result.parents[:] = 0
    assert result.depths.tolist() == [2, 1, 0, 1, 2, 3, 4, 5, 6]


def test_depths_are_right_after_later_searches_and_a_change_to_the_device_parents(gpu):
    engine = hetbfs.prepare(path(9).graph(), gpu)
    result = engine.bfs(2)
    result.device_parents.data.memset(0, 9 * 4)
    engine.bfs(7)
    assert result.device_depths.get().tolist() == [2, 1, 0, 1, 2, 3, 4, 5, 6]


def test_an_abandoned_search_leaves_no_trace(gpu, monkeypatch):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    case = make_case("uniform", 500, 4, True, seed=4)
    engine = hetbfs.prepare(case.graph(), gpu)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(stream.Stream, "synchronise", interrupt)
        engine.bfs(range(40), target=99)
    check(engine, case, [1])


@pytest.mark.parametrize("isolated", [1, 2000])
def test_device_arrays_are_the_hosts_arrays(gpu, isolated):
    case = make_case("hubs", 1500, 3, False, seed=4)._replace(count=1500 + isolated)
    engine, sources = hetbfs.prepare(case.graph(), gpu), list(range(300, case.count))
    result = engine.bfs(sources)
    parents, depths = result.device_parents, result.device_depths
    oracle.assert_is_search_tree(case.matrix(), sources, result)
    expected = result.parents.copy(), result.depths.copy()
    del result
    for source in range(4):
        engine.bfs(source)
    np.testing.assert_array_equal((parents.get(), depths.get()), expected)


def test_device_arrays_after_the_host_has_read_them(gpu):
    result = hetbfs.prepare(path(4).graph(), gpu).bfs(1)
    copy = pickle.loads(pickle.dumps(result))
    assert result.device_depths.get().tolist() == copy.depths.tolist() == [1, 0, 1, 2]
    assert result.device_parents.get().tolist() == copy.parents.tolist() == [1, 1, 1, 2]
    for on_the_host in (copy, hetbfs.bfs(path(4).graph(), 1)):
        with pytest.raises(hetbfs.DeviceUnavailableError, match="not on a GPU"):
            _ = on_the_host.device_parents


def test_memory_that_the_user_had_is_reused_only_after_the_gpu_is_idle(machine):
    engine = hetbfs.prepare(path(50).graph(), "gpu")
    engine.bfs(0)
    assert engine.bfs(0).device_depths.size == 50
    assert machine.counts["waits for the whole GPU"] == 0
    engine.bfs(0)
    assert machine.counts["waits for the whole GPU"] == 1


def test_unread_results_move_to_the_host_when_the_gpu_is_full(monkeypatch):
    mock.install(monkeypatch, memories=(80_000,))
    case = make_case("uniform", 600, 3, False, seed=4)
    engine = hetbfs.prepare(case.graph(), "gpu")
    for source, result in enumerate([engine.bfs(source) for source in range(16)]):
        oracle.assert_is_search_tree(case.matrix(), [source], result)
    with pytest.raises(hetbfs.CapacityError, match="drop the device arrays"):
        [engine.bfs(source).device_parents for source in range(16)]


@pytest.mark.parametrize("count", [0, 1, 100])
def test_warm_up_on_any_size(gpu, count):
    case = make_case("forest", count, 1, True, seed=5) if count > 1 else Case(count, [], [], False)
    engine = hetbfs.prepare(case.graph(), gpu)
    bfs_backend(engine).warm_up()
    for source in range(count)[:2]:
        check(engine, case, [source])


def test_warm_up_launches_every_kernel_of_a_search(machine):
    bfs_backend(hetbfs.prepare(make_case("forest", 100, 1, False, seed=5).graph(), "gpu")).warm_up()
    assert all(machine.counts[kernel] for kernel in PROGRAM.block_sizes().keys() - {"gather_depths"})


@pytest.mark.parametrize("seed", [0, 7])
@pytest.mark.parametrize("shape", ["hubs", "uniform"])
def test_with_the_launch_sizes_of_a_real_gpu(monkeypatch, shape, seed):
    mock.install(monkeypatch, seed=seed, **mock.LARGE_GPU)
    case = make_case(shape, 5000, 8, False, seed=6)
    for method in ("hybrid", "top-down"):
        check(hetbfs.prepare(case.graph(), "gpu", method=method), case, case.src[:1])


@pytest.mark.parametrize("method", ["top-down", "bottom-up"])
def test_offsets_beyond_32_bits(machine, method):
    """The rows are moved 2^33 arcs along, and their array's address as far back."""
    case, shift = make_case("hubs", 900, 6, False, seed=7), 2**33
    engine = hetbfs.prepare(case.graph(), "gpu", method=method)
    resident, rows = bfs_backend(engine)._resident, engine._inner.layout.outgoing
    bfs_backend(engine).stream.upload(resident.arrays["offsets"], rows.offsets + shift)
    moved = DeviceRows(resident.arrays["offsets"], resident.arrays["neighbours"].data.ptr - 4 * shift)
    resident.packed = stream.pack(resident.graph._replace(outgoing=moved, incoming=moved))
    check(engine, case, case.src[:1])


def with_degrees(count, degree):
    layout = hetbfs.prepare(path(count).graph(), "cpu", peel="none")._inner.layout
    rows = CSR(degree * np.arange(count + 1), layout.outgoing.neighbours)
    return dataclasses.replace(layout, outgoing=rows, incoming=None)


def test_a_frontier_of_more_than_2_to_the_32_edges(gpu):
    prepared = PreparedGraph(Ids(range(50)), with_degrees(50, 2**30), RunConfig.checked(gpu))
    backend, sources = GpuBackend(prepared, find_gpu(0)), np.arange(50, dtype=np.uint32)
    with backend.stream.current():
        outputs = backend._outputs.take()
        backend._start(backend._describe(Rule(0, 1.0, 1.0, 50), Query(sources, 50), outputs.block), sources)
        queue = backend.stream.read(outputs.block["depths"]).view(np.uint64)
    assert queue.tolist() == [row << 30 + 6 | row for row in range(50)]


def test_counts_that_overflow_a_tally_are_refused(machine):
    with pytest.raises(hetbfs.CapacityError, match="share 64 bits"):
        ResidentGraph(find_gpu(0), with_degrees(128, 2**49))


def test_long_copies_go_in_parts(machine, monkeypatch):
    monkeypatch.setattr(stream, "_BYTES_PER_UPLOAD", 1000)
    monkeypatch.setattr(cuda_device, "_STAGING_BYTES", 1000)
    case = make_case("hubs", 900, 3, True, seed=8)
    check(hetbfs.prepare(case.graph(), "gpu"), case, case.src[:1])


def counted_search(machine, case, source, **tuning):
    engine = hetbfs.prepare(case.graph(), "gpu", **tuning)
    machine.clear_counts()
    bfs_backend(engine).stream.counts.clear()
    result = engine.bfs(source)
    counts = machine.counts.copy()
    assert all(counts[name] == count for name, count in bfs_backend(engine).stream.counts.items())
    return result, counts


@pytest.mark.parametrize("method", ["hybrid", "top-down", "bottom-up"])
def test_what_a_kronecker_search_costs(machine, method):
    case = Case(1024, *hetbfs.kronecker(10), False)
    result, counts = counted_search(machine, case, case.src[0], method=method)
    assert (counts["waits"], counts["fills"], counts["launches"]) == (1, 2, 10)
    assert (counts["allocations"], counts["bytes to the GPU"]) == (0, 4)
    assert not counts["gather_depths"]
    copied = counts["bytes from the GPU"]
    assert result.device_parents.size == result.device_depths.size == 1024
    assert machine.counts["bytes from the GPU"] == copied < 10_000
    assert result.parents.nbytes == machine.counts["bytes from the GPU"] - copied
    assert machine.counts["pageable downloads"] == 0


@pytest.mark.parametrize("method", ["hybrid", "bottom-up"])
def test_a_deep_and_wide_search_seldom_waits(machine, method):
    result, counts = counted_search(machine, braid(50, 120), range(50), method=method)
    assert len(result.levels) == 120 <= counts["launches"]
    assert counts["waits"] <= 4


def test_what_a_long_path_costs(machine):
    result, counts = counted_search(machine, path(5000), 0, peel="none")
    assert len(result.levels) == 5000
    assert (counts["waits"], counts["launches"]) == (5, 46)


def test_a_loop_that_drops_its_results_allocates_one_more(machine):
    engine = hetbfs.prepare(path(50).graph(), "gpu")
    machine.clear_counts()
    for source in range(8):
        result = engine.bfs(source)
    assert machine.counts["allocations"] == 1
    assert result.depths[0] == 7


def test_dropping_an_engine_frees_the_gpu(machine):
    gc.disable()
    try:
        result = hetbfs.prepare(path(50).graph(), "auto").bfs(0)
        assert (result.depths[49], result.parents[49]) == (49, 48)
        assert not machine.used_bytes()
    finally:
        gc.enable()


def in_a_fork(action):
    context = multiprocessing.get_context("fork")
    answers = context.SimpleQueue()

    def child():
        try:
            answers.put(action())
        except Exception as error:
            answers.put(repr(error))

    process = context.Process(target=child)
    process.start()
    process.join(300)
    assert process.exitcode == 0
    return answers.get()


def test_a_forked_child(gpu):
    graph = path(4).graph()
    named, automatic = hetbfs.prepare(graph, gpu), hetbfs.prepare(graph, "auto")
    earlier = named.bfs(1)
    assert in_a_fork(lambda: (earlier.depths.tolist(), earlier.parents[3])) == ([1, 0, 1, 2], 2)
    assert "'spawn'" in in_a_fork(lambda: named.bfs(0))
    assert in_a_fork(lambda: (automatic.bfs(3).depths[0], automatic.info["device"])) == (3, "cpu")
    assert "forked" in in_a_fork(lambda: hetbfs.prepare(graph).info["fallback_reason"])
    assert (automatic.bfs(3).depths[0], automatic.info["device"]) == (3, "gpu:0")


@pytest.mark.parametrize("directed", [False, True])
def test_memory_is_as_documented(machine, directed):
    graph = make_case("hubs", 6000, 1, directed, seed=10).graph()
    info = (engine := hetbfs.prepare(graph, "gpu", peel="trees")).info
    assert min(info["isolated"], info["peeled"]) > 100
    connected = info["core"] + info["peeled"]
    least = 8 * graph.num_edges + (20.25 + 8 * directed) * connected + 16 * graph.num_vertices
    assert least_bytes(graph._inner) <= machine.used_bytes() == bfs_backend(engine).nbytes
    assert (
        0 <= machine.used_bytes() - least < 36.25 * connected + 13_000
    )  # with the control block and sources


@pytest.mark.parametrize("directed", [False, True])
def test_rows_that_do_not_fit_stay_on_the_host(monkeypatch, directed):
    case = Case(4096, *hetbfs.kronecker(12, 32), directed)
    machine = mock.install(monkeypatch, count_traffic=True)
    roomy = hetbfs.prepare(case.graph(), "gpu")
    whole, rows = machine.used_bytes(), 8 * case.graph().num_edges
    assert not roomy.info["rows_on_host"]
    del roomy

    machine = mock.install(monkeypatch, memories=(whole // 3,), count_traffic=True)
    engine = hetbfs.prepare(case.graph(), "gpu")
    assert engine.info["rows_on_host"]
    for source in case.src[:8]:
        check(engine, case, [source])
    assert 0 < 32 * machine.counts["host sectors"] / 8 < rows / 5


def test_columns_that_do_not_fit_are_left_out(monkeypatch):
    mock.install(monkeypatch, memories=(45 * 3000 + 14_000,))
    case = make_case("uniform", 3000, 8, False, seed=12)
    check(hetbfs.prepare(case.graph(), "gpu"), case, case.src[:1])


@pytest.mark.parametrize("method", ["top-down", "bottom-up"])
def test_parents_of_64_bits(gpu, method):
    case = make_case("hubs", 700, 2, False, seed=11)
    config = dataclasses.replace(RunConfig.checked(gpu, method=method), vertex_bits=64)
    result = hetbfs.Engine(PreparedGraph.build(case.graph()._inner, config)).bfs(case.src[0])
    assert result.device_parents.dtype == result.parents.dtype == np.int64
    result.parents = result.parents.astype(np.int32)
    oracle.assert_is_search_tree(case.matrix(), case.src[:1], result)


@pytest.mark.parametrize(("registers", "blocks"), [(32, 2 * 5), (64, 5)])
def test_a_grid_is_as_many_blocks_as_run_at_once(monkeypatch, registers, blocks):
    gpu = mock.LARGE_GPU | {"multiprocessors": 5, "registers": registers}
    machine = mock.install(monkeypatch, count_traffic=True, **gpu)
    hetbfs.prepare(path(20_000).graph(), "gpu").bfs(0, max_depth=1)
    assert {traffic["blocks"] for kernel, traffic in machine.launches if kernel == "next_step"} == {blocks}
