"""Many sources on a GPU, and shared among devices."""

import threading

import numpy as np
import pytest
from scipy.sparse import csgraph

import hetbfs
from hetbfs.algorithms.distances import cuda, sharing
from tests.devices.cuda import mock
from tests.strategies import Case, make_case


def expected(case, sources):
    hops = csgraph.shortest_path(case.matrix(), unweighted=True, indices=sources)
    return np.where(np.isfinite(hops), hops, -1)


def assert_same_summary(engine, case, sources):
    on_cpu = hetbfs.prepare(case.graph(), "cpu").distance_summary(sources)
    for ours, theirs in zip(engine.distance_summary(sources), on_cpu, strict=True):
        assert ours.tobytes() == theirs.tobytes()


@pytest.mark.parametrize(
    ("shape", "directed", "count"),
    [("hubs", False, 513), ("hubs", True, 512), ("band", False, 129), ("forest", True, 9)],
)
def test_tables_and_summaries(gpu, shape, directed, count):
    case, random = (
        make_case(shape, 600, 8 if shape == "hubs" else 3, directed, seed=1),
        np.random.default_rng(1),
    )
    engine, sources, targets = (
        hetbfs.prepare(case.graph(), gpu),
        case.src[:count],
        random.integers(600, size=70),
    )
    hops = expected(case, sources)
    np.testing.assert_array_equal(engine.distances(sources), hops)
    np.testing.assert_array_equal(
        engine.distances(sources, targets, 2), np.where(hops > 2, -1, hops)[:, targets]
    )
    assert_same_summary(engine, case, sources)
    assert list(engine.info["last_job"]["sources"]) == ["gpu:0"]


def test_more_levels_than_the_ring_holds_and_rows_copied_singly(gpu, monkeypatch):
    monkeypatch.setattr(cuda, "_DEPTHS_PER_COPY", 1)
    case = Case(300, np.arange(299), np.arange(1, 300), False)
    table = hetbfs.prepare(case.graph(), gpu).distances(range(0, 300, 50))
    np.testing.assert_array_equal(table, expected(case, range(0, 300, 50)))


@pytest.mark.parametrize(
    ("memory", "device", "worker", "batches"),
    [(600_000, "gpu", "gpu:0", 8), (100_000, "gpu", "gpu:0", 0), (100_000, "auto", "cpu", 0)],
)
def test_a_gpu_that_is_short_of_room(monkeypatch, memory, device, worker, batches):
    machine = mock.install(monkeypatch, memories=(memory,))
    case = make_case("uniform", 500, 4, False, seed=2)
    engine, sources = hetbfs.prepare(case.graph(), device), case.src[: 300 if batches else 12]
    np.testing.assert_array_equal(engine.distances(sources), expected(case, sources))
    job = engine.info["last_job"]
    assert (job["sources"], machine.counts["start_batch"]) == ({worker: len(sources)}, batches)
    assert batches or "a batch of searches needs" in job["failures"]["gpu:0"]


def test_what_a_batch_costs(monkeypatch):
    machine = mock.install(monkeypatch, count_traffic=True)
    src, dst = hetbfs.kronecker(10)
    engine = hetbfs.prepare(graph := hetbfs.Graph.from_edges(src, dst), "gpu")
    sources = np.random.default_rng(3).choice(graph.ids, 512, replace=False)
    for source in sources[:8]:
        engine.bfs(source)
    singly = machine.counts
    machine.clear_counts()
    depths, counts = engine.distances(sources).size, machine.counts
    assert all(0 < 10 * counts[name] <= 64 * singly[name] for name in ("launches", "warp instructions"))
    assert counts["store sectors"] < depths / 4
    assert counts["atomics"] + counts["shared atomics"] < depths / 10


@pytest.mark.parametrize("count", [2, 3, 4, 8, 9, 16, 17])
def test_the_greatest_depth_of_a_path_has_its_plane(gpu, count):
    case = Case(count, np.arange(count - 1), np.arange(1, count), False)
    engine, sources = hetbfs.prepare(case.graph(), gpu), np.resize(range(count), 40)
    np.testing.assert_array_equal(engine.distances(sources), expected(case, sources))


@pytest.fixture
def every_device_takes_a_batch(monkeypatch):
    """Each of three workers holds its first batch until the others have theirs."""
    barrier, arrived, take = threading.Barrier(3), set(), sharing.Backlog._take

    def with_the_others(backlog, most):
        rows = take(backlog, most)
        if len(arrived) < 3:
            arrived.add(threading.get_ident())
            barrier.wait(200)
        return rows

    monkeypatch.setattr(sharing.Backlog, "_take", with_the_others)


@pytest.mark.parametrize("failing", [(), (1,), (0, 1)])
def test_all_devices_share_a_job(monkeypatch, every_device_takes_a_batch, failing):
    machine = mock.install(monkeypatch, memories=(1 << 30, 1 << 30))
    case = make_case("hubs", 300, 4, False, seed=4)
    engine, sources = hetbfs.prepare(case.graph(), "all", threads=1), np.resize(case.src, 2100)
    assert engine.info["devices"] == ["cpu", "gpu:0", "gpu:1"]
    machine.failed = sum(1 << gpu for gpu in failing)
    np.testing.assert_array_equal(engine.distances(sources), expected(case, sources))
    job = engine.info["last_job"]
    assert set(job["failures"]) == {f"gpu:{gpu}" for gpu in failing}
    assert set(job["sources"]) == set(engine.info["devices"]) - set(job["failures"])
    assert sum(job["sources"].values()) == 2100
    assert_same_summary(engine, case, sources)


def test_a_named_gpu_that_fails_raises(machine):
    engine = hetbfs.prepare(make_case("uniform", 100, 4, False, seed=5).graph(), "gpu")
    machine.failed = 0b1
    with pytest.raises(hetbfs.DeviceUnavailableError, match=r"gpu:0 .* failed"):
        engine.distance_summary()


def test_all_without_a_gpu_is_the_cpu():
    engine = hetbfs.prepare(hetbfs.Graph.from_edges([0, 1], [1, 2]), "all")
    assert engine.distances([0, 1]).tolist() == [[0, 1, 2], [1, 0, 1]]
    assert (engine.info["devices"], engine.info["last_job"]["sources"]) == (["cpu"], {"cpu": 2})
    assert engine.info["fallback_reason"]
