"""NUMA placement, on described topologies: the affinity calls are recorded, not made."""

import os
import threading

import numpy as np
import pytest

import hetbfs
from hetbfs.algorithms.bfs.cpu import workspace
from hetbfs.devices.cpu import numa, schedule
from hetbfs.runtime import spin_pool, threads
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.bfs.bottom_up import take_partition
from tests import oracle
from tests.strategies import make_case

ALLOWED = frozenset(range(100, 112))
FIRST, SECOND = frozenset([100, 101, 102, 103, 108, 109, 110, 111]), frozenset(range(104, 108))


@pytest.fixture
def describe(tmp_path, monkeypatch):
    described = {}

    def affinity(thread):
        return described.get(thread or threading.get_native_id(), ALLOWED)

    def set_affinity(thread, cpus):
        described[thread or threading.get_native_id()] = cpus

    def write(*cpu_lists):
        for node, cpus in enumerate(cpu_lists):
            (tmp_path / f"node{node}").mkdir()
            (tmp_path / f"node{node}" / "cpulist").write_text(cpus + "\n")

    monkeypatch.setattr(numa, "_NODES", tmp_path)
    monkeypatch.setattr(threads, "_threads", {})
    monkeypatch.setattr(threads, "_cpu_finder", lambda: lambda: 0)
    monkeypatch.setattr(os, "sched_getaffinity", affinity, raising=False)
    monkeypatch.setattr(os, "sched_setaffinity", set_affinity, raising=False)
    return write


def pinned_pool(size):
    pool = ThreadPool(size)
    numa.pin(pool)
    return pool


def test_nodes_without_usable_cpus_are_ignored(describe):
    describe("100-103,108-111", "", "104-107,200", "300")
    assert numa.node_cpus() == [FIRST, SECOND]


@pytest.mark.parametrize(("cpu_lists", "size"), [([], 4), (["100-111"], 4), (["100-105", "106-111"], 1)])
def test_one_node_pins_nothing(describe, cpu_lists, size):
    describe(*cpu_lists)
    assert not any(pinned_pool(size).cpus)


def test_workers_run_on_their_nodes_and_the_caller_is_freed(describe):
    describe("100-103,108-111", "104-107")
    pool = pinned_pool(3)
    assert pool.run(lambda worker: os.sched_getaffinity(0), pinned=True) == [FIRST, FIRST, SECOND]
    assert os.sched_getaffinity(0) == ALLOWED


def test_a_thread_keeps_off_the_callers_cpu(describe, monkeypatch):
    for cpu in (100, 105):
        monkeypatch.setattr(threads, "_cpu_finder", lambda cpu=cpu: lambda: cpu)
        assert ThreadPool(2).run(lambda worker: os.sched_getaffinity(0), pinned=True) == [
            ALLOWED,
            ALLOWED - {cpu},
        ]


def test_each_node_first_touches_the_rows_that_it_scans(describe):
    describe("100-103,108-111", "104-107")
    offsets, pool, touched_by = np.arange(0, 300_001, 10), pinned_pool(3), np.full(30_001, -1)

    class Watched(np.ndarray):
        def __getitem__(self, part):
            touched_by[part] = os.sched_getaffinity(0) == SECOND
            return np.asarray(self)[part]

    copy = numa._first_touched(offsets.view(Watched), schedule.node_stretches(offsets, pool.nodes), pool)
    np.testing.assert_array_equal(np.asarray(copy), offsets)
    plan = schedule.stealing(offsets, pool.nodes, 16)
    for node in (0, 1):
        begin, end = plan.spans[plan.queues[node], 0], plan.spans[plan.queues[node + 1] - 1, 1]
        assert set(touched_by[64 * begin : 64 * end]) == {node}


def test_a_worker_steals_from_its_own_node_first():
    plan = schedule.stealing(np.arange(0, 10**6, 10), [0, 1], 2)
    partitions, counters = (
        workspace.new_partitions(plan),
        workspace.new_workspace(plan, 0, 0, 0).work_counters,
    )
    assert [take_partition(1, 2, partitions, counters) for _ in range(5)] == [2, 3, 0, 1, -1]


@pytest.mark.parametrize("directed", [False, True])
def test_searches_on_three_nodes_match_scipy(describe, monkeypatch, directed):
    describe("100-103", "104-107", "108-111")
    monkeypatch.setattr(spin_pool, "_MIN_WORK_PER_THREAD", 1)
    monkeypatch.setattr(spin_pool, "_MIN_WORK_TO_WAKE", 1)
    case = make_case("hubs", 9000, 6, directed, seed=1)
    engine = hetbfs.prepare(case.graph(), "cpu", 5)
    assert engine.info["numa_nodes"] == 3
    for source in case.src[:3]:
        oracle.assert_is_search_tree(case.matrix(), [source], engine.bfs(source))
