"""What only the weighted search on a GPU has."""

import numpy as np
import pytest

import hetbfs
from tests.algorithms.bfs.cuda.test_backend import in_a_fork
from tests.devices.cuda import standin


def path(weights):
    return hetbfs.Graph.from_edges(range(len(weights)), range(1, len(weights) + 1), weights=weights)


def test_subnormal_floats_are_not_flushed_to_zero(gpu):
    weights = np.float32([1e-45, 3e-45, 1e-39, 1.1e-38, 1e-38, 1])
    np.testing.assert_array_equal(hetbfs.sssp(path(weights), 0, device=gpu).distances[1:], weights.cumsum())


def test_a_long_path_seldom_waits(machine):
    engine = hetbfs.prepare(path(np.zeros(3000, int)), "gpu")
    machine.counts.clear()
    assert engine.sssp(0).num_reached == 3001
    assert machine.counts["next_path_step"] == 16


def test_with_no_room_for_the_weights_auto_takes_the_cpu(monkeypatch):
    standin.install(monkeypatch, memories=(70_000,))
    graph = path(np.ones(999))
    with pytest.raises(hetbfs.CapacityError, match="a weighted search needs"):
        hetbfs.prepare(graph, "gpu").sssp(0)
    engine = hetbfs.prepare(graph)
    assert engine.sssp(0).distances[-1] == 999
    assert engine.info["device"] == "gpu:0" and "needs" in engine.info["sssp_fallback_reason"]


def test_in_a_forked_child_auto_takes_the_cpu(gpu):
    engine = hetbfs.prepare(path([1, 2]))
    assert engine.sssp(0).distances[2] == in_a_fork(lambda: engine.sssp(0).distances[2]) == 3


def test_a_validated_run(gpu):
    report = hetbfs.run(kernel="sssp", device=gpu, scale=8, roots=4).to_dict()
    assert (report["device"], report["validated"], len(report["searches"])) == ("gpu:0", True, 4)
    assert all(search["copy_time"] > 0 for search in report["searches"])
