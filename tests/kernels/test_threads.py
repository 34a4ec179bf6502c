"""Threads, forks and other processes may meet a first compile."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from hetbfs_kernels.cpu.support import jit
from tests.process import needs_linux, python


@pytest.fixture
def double(monkeypatch, tmp_path):
    """A kernel that no cache holds."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(jit, "KERNELS", {})

    @jit.kernel
    def double(value):
        return 2 * value

    return double


def test_threads_that_start_together_share_one_compiled_kernel(double):
    with jit.mode("compiled"), ThreadPoolExecutor(4) as pool:
        seen = list(pool.map(lambda value: (double.compiled, double(value)), range(4)))
    assert seen == [(double.compiled, 2 * value) for value in range(4)]


def test_types_can_be_fixed_after_another_thread_compiled_for_others(double):
    with jit.mode("auto"):
        assert double(1) == 2 and jit.fixed_types(double, 1) is double
        jit.start_compiling()
        assert double(0.25) == 0.5
        assert jit.fixed_types(double, 1)(4) == 8


def test_a_kernel_that_fails_to_compile_is_interpreted_again(double, monkeypatch):
    states = []

    def fail(signature):
        states.append(double.state)
        raise MemoryError

    monkeypatch.setattr(double.compiled, "build", fail)
    with jit.mode("compiled"):
        with pytest.raises(MemoryError):
            double(1)
        assert [*states, double.state] == [jit.State.COMPILING, jit.State.INTERPRETED]


def on_a_new_installation(program, folder):
    done = python(program, NUMBA_CACHE_DIR=str(folder), HETBFS_KERNELS="auto")
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.slow
def test_four_threads_share_an_engine_while_it_moves_to_compiled_code(tmp_path):
    program = """
from concurrent.futures import ThreadPoolExecutor
import hetbfs
from hetbfs_kernels.cpu.support import jit
engine = hetbfs.prepare(hetbfs.Graph.from_edges(range(499), range(1, 500)))
assert not jit.compiles()
def ask(turn):
    if turn == 9:
        jit.start_compiling()
    return len(engine.shortest_path(0, 499))
with ThreadPoolExecutor(4) as pool:
    print(set(pool.map(ask, range(40))), jit.cache_contents()[0] > 0)
"""
    assert on_a_new_installation(program, tmp_path) == "{500} True\n"


SMALL_KERNEL = """
import os, sys, threading, numpy as np
from hetbfs_kernels.cpu.graph.digest import digest_arcs
from hetbfs_kernels.cpu.support import jit
ends = np.arange(9, dtype=np.uint32)
expected = digest_arcs(ends, ends)
jit.start_compiling()
"""


@needs_linux
def test_a_child_forked_during_a_compile_can_compile(tmp_path):
    """One fork comes as numba is imported, and one as it compiles."""
    program = """
import faulthandler
def fork_during(install, *arguments):
    inside, forking = threading.Event(), threading.Event()
    install(lambda *_: (inside.set(), forking.wait()))
    thread = threading.Thread(target=digest_arcs, args=arguments)
    thread.start()
    inside.wait()
    os.register_at_fork(before=forking.set)
    if not (child := os.fork()):
        faulthandler.dump_traceback_later(600, exit=True)
        os._exit(digest_arcs(ends.astype(np.int64), ends) != expected)
    thread.join()
    print(os.waitpid(child, 0)[1], flush=True)

def on_import(pause):
    sys.addaudithook(lambda name, given: name == "import" and given[0] == "numba.core.config" and pause())
def on_compile(pause):
    from numba.core import event
    event.register("numba:compile", type("Pause", (event.Listener,), {"on_start": pause, "on_end": pause})())
fork_during(on_import, ends, ends)
fork_during(on_compile, ends, ends.astype(np.int64))
"""
    assert on_a_new_installation(SMALL_KERNEL + program, tmp_path) == "0\n0\n"


@pytest.mark.slow
def test_processes_fill_one_cache_at_once(tmp_path):
    program = """
with jit.compile_ahead():
    for kind in np.uint32, np.int32, np.int64:
        digest_arcs(ends.astype(kind), ends)
print(digest_arcs(ends, ends) == expected, jit.cache_contents()[0])
"""
    with ThreadPoolExecutor(2) as pool:
        printed = list(pool.map(on_a_new_installation, [SMALL_KERNEL + program] * 2, [tmp_path] * 2))
    assert printed == ["True 3\n"] * 2
    assert len(list(tmp_path.glob("hetbfs/*"))) == 3
