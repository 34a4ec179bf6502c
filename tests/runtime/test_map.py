"""ThreadPool.map_with_state: memory for each thread, and long tasks that end early."""

import signal
import threading
import time

import pytest

from hetbfs.runtime.threads import ThreadPool


def on_main_thread():
    return threading.current_thread() is threading.main_thread()


def check_until_cancelled(check, outlasted):
    deadline = time.monotonic() + 300
    while time.monotonic() < deadline:
        check()
        time.sleep(0.001)
    outlasted.append(True)


def test_a_thread_sets_up_once_and_keeps_its_state():
    owners = []

    def setup(check):
        owners.append(owner := threading.get_ident())
        return lambda index: (index, owner == threading.get_ident())

    assert ThreadPool(3).map_with_state(setup, 500) == [(index, True) for index in range(500)]
    assert len(owners) == len(set(owners))


@pytest.mark.parametrize("main_fails", [False, True])
def test_an_error_ends_the_other_thread_s_task(main_fails):
    both, outlasted = threading.Barrier(2), []

    def task(check):
        both.wait(300)
        if on_main_thread() == main_fails:
            raise MemoryError
        check_until_cancelled(check, outlasted)

    with pytest.raises(MemoryError):
        ThreadPool(2).map_with_state(lambda check: lambda _: task(check), 2)
    assert not outlasted


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="needs POSIX signals")
def test_ctrl_c_ends_a_task_that_the_caller_is_waiting_for():
    both, outlasted = threading.Barrier(2), []

    def task(check):
        both.wait(300)
        if not on_main_thread():
            time.sleep(0.1)
            signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            check_until_cancelled(check, outlasted)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            ThreadPool(2).map_with_state(lambda check: lambda _: task(check), 2)
    finally:
        signal.signal(signal.SIGINT, previous)
    assert not outlasted
