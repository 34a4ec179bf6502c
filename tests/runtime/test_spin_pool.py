"""Parallel kernels, run by threads that spin in compiled code."""

import threading
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np
import pytest

from hetbfs.runtime import spin_pool
from hetbfs.runtime.spin_pool import SpinPool
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.support import jit, parallel
from hetbfs_kernels.cpu.support.intrinsics import fetch_add

HUNG = 300  # seconds


@pytest.fixture(autouse=True)
def compiled():
    if not jit.compiles():
        pytest.skip("interpreted kernels use no threads")


@parallel.parallel_kernel
def tally(worker, amount, counts):
    counts[worker] += amount


@parallel.parallel_kernel
def meet(worker, arrivals, counts):
    """Neither worker can finish unless both are running at once."""
    fetch_add(arrivals, 0, 1)
    while fetch_add(arrivals, 0, 0) < 2:
        pass
    counts[worker] += 1


def meet_a_thread(counts):
    mailboxes, generations = SpinPool(ThreadPool(2)).mailboxes, np.zeros(1, np.int64)

    def serve():
        while not generations[0]:
            parallel.spin_loop(mailboxes[1], 1, generations, 0)

    threading.Thread(target=serve, daemon=True).start()
    try:
        return meet(mailboxes, 2, np.zeros(1, np.int64), counts)
    finally:
        generations[0] = 1


@pytest.mark.parametrize("threads", [1, 2, 4])
def test_the_caller_does_the_shares_of_absent_threads(threads):
    counts = np.zeros(4, np.int64)
    assert not tally(SpinPool(ThreadPool(threads)).mailboxes, 4, 7, counts)
    assert counts.tolist() == [7] * 4


def test_a_thread_works_beside_the_caller():
    counts = np.zeros(2, np.int64)
    assert meet_a_thread(counts)
    assert counts.tolist() == [1, 1]


@pytest.mark.skipif(not numba.config.BOUNDSCHECK, reason="only a bounds check makes a kernel raise")
def test_a_threads_failure_reaches_the_caller():
    with pytest.raises(IndexError):
        meet_a_thread(np.zeros(1, np.int64))


def test_each_share_is_done_once_while_pools_compete_for_threads():
    def work(size):
        pool, counts = ThreadPool(size), np.zeros(size, np.int64)
        spinning = SpinPool(pool)
        for amount in range(2000):
            spinning.run(tally, size, amount, counts)
            if not amount % 100:
                assert pool.run(int) == list(range(size))
        return set(counts.tolist())

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(work, [2, 3, 4])) == [{sum(range(2000))}] * 3


def test_a_thread_sleeps_when_no_work_comes():
    pool, ended = ThreadPool(2), threading.Event()
    mailbox = SpinPool(pool).mailboxes[1]
    pool.start_spinning(1, lambda *generation: (parallel.spin_loop(mailbox, 1, *generation), ended.set()))
    assert ended.wait(HUNG) and not mailbox[parallel.SPINNING]


def test_the_caller_backs_off_when_no_thread_comes(monkeypatch):
    monkeypatch.setattr(ThreadPool, "start_spinning", lambda *_: None)
    pool, work = SpinPool(ThreadPool(2)), spin_pool._MIN_WORK_TO_WAKE
    assert [pool.workers(each) for each in (work - 1, work)] == [1, 2]
    assert [parallel.should_wake(pool.mailboxes, each) for each in (work - 1, work, work)] == [
        False,
        True,
        False,
    ]
    for _ in range(parallel.MAX_MISSED_STEPS):
        pool.run(tally, 2, 1, np.zeros(2, np.int64))
    assert [pool.workers(each) for each in (work, parallel.LONG_WORK)] == [1, 2]
    assert [pool.workers(work) for _ in range(parallel.BACKOFF_CALLS)][-1] == 2
