"""Shares of a kernel, handed to helpers that stand by in compiled code."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

from hetbfs.runtime import spin_pool, threads
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.support import parallel
from hetbfs_kernels.cpu.support.intrinsics import fetch_add

HUNG = 300  # seconds


@parallel.parallel_kernel
def tally(worker, amount, counts):
    counts[worker] += amount


def seats_for(helpers):
    return np.zeros((helpers, parallel.SEAT), np.int64)


@parallel.parallel_kernel
def meet(worker, arrivals, counts):
    """Neither worker can finish unless both are running at once."""
    fetch_add(arrivals, 0, 1)
    while fetch_add(arrivals, 0, 0) < 2:
        pass
    counts[worker] += 1


def meet_a_helper(counts):
    seats, errands = seats_for(1), np.zeros(1, np.int64)

    def serve():
        while not errands[0]:
            parallel.stand_by(seats[0], 1, errands, 0)

    threading.Thread(target=serve, daemon=True).start()
    try:
        return meet(seats, np.zeros(1, np.int64), counts)
    finally:
        errands[0] = 1


def test_the_caller_does_the_shares_of_absent_helpers():
    seats, counts = seats_for(3), np.zeros(4, np.int64)
    assert not tally(seats, 7, counts)
    assert counts.tolist() == [7] * 4


def test_a_helper_works_beside_the_caller():
    counts = np.zeros(2, np.int64)
    assert meet_a_helper(counts)
    assert counts.tolist() == [1, 1]


@pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="only a bounds check makes a kernel raise")
def test_a_helpers_failure_reaches_the_caller():
    with pytest.raises(IndexError):
        meet_a_helper(np.zeros(1, np.int64))


def test_each_share_is_done_once_while_crews_compete_for_helpers():
    def work(size):
        pool, counts = ThreadPool(size), np.zeros(size, np.int64)
        hands = spin_pool.SpinPool(pool)
        for amount in range(2000):
            hands.run(tally, size, amount, counts)
            if not amount % 100:
                assert pool.run(int) == list(range(size))
        return set(counts.tolist())

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(work, [2, 3, 4])) == [{sum(range(2000))}] * 3


def test_a_helper_leaves_its_duty_when_no_work_comes():
    spin_pool.SpinPool(ThreadPool(2)).run(tally, 2, 1, np.zeros(2, np.int64))
    duty, idle = threads._helper(1, frozenset())._latest, threading.Event()
    threads._helper(1, frozenset())._inbox.put(threads._Share(lambda _: idle.set(), 1))
    assert idle.wait(HUNG) and duty.finished and duty.error is None


def test_a_crew_goes_on_alone_for_a_spell_when_no_helper_comes(monkeypatch):
    monkeypatch.setattr(threads._Helper, "keep_on", lambda self, duty: None)
    hands, work = spin_pool.SpinPool(ThreadPool(2)), spin_pool._WORK_TO_ROUSE
    assert [hands.workers(each) for each in (work - 1, work, work - 1)] == [1, 2, 2]
    for _ in range(spin_pool._ABSENCES):
        hands.run(tally, 2, 1, np.zeros(2, np.int64))
    assert [hands.workers(each) for each in (work, spin_pool._LONG_WORK)] == [1, 2]
    assert [hands.workers(work) for _ in range(spin_pool._SPELL)][-1] == 2
