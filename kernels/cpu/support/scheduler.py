"""Load or compile a set of kernels, sharing the compiling with other processes.

numba compiles on one thread. So while this process compiles, workers compile other kernels into the cache,
from which this one then loads them. A worker is only an aid: whatever it fails to do is done here.
"""

import contextlib
import gc
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from .linking import LazyModule, lock

cache: Any = LazyModule(".cache")
compiler: Any = LazyModule(".compiler")

_MAX_WORKERS = 7  # each takes about 200 MB
_POLL_SECONDS = 0.02
_WORKER = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class Job(NamedTuple):
    kernel: Any  # a jit.Kernel
    signature: tuple  # numba's types of its arguments


# The program that uses the kernels sets these: how many cores may compile, and what is shown meanwhile.
usable_cores: Callable[[], int] = lambda: 1  # noqa: E731
announce: Callable[[], contextlib.AbstractContextManager] = contextlib.nullcontext

_deferred_interrupts: list[Callable[[], Any]] = []


def check_interrupt() -> None:
    if _deferred_interrupts and threading.current_thread() is threading.main_thread():
        handle = _deferred_interrupts.pop()
        _deferred_interrupts.clear()
        handle()


@contextlib.contextmanager
def _interrupts_deferred() -> Iterator[None]:
    """Hold Ctrl-C until `check_interrupt`. Elsewhere in numba it can be lost, or leave tables half made."""
    handler = signal.getsignal(signal.SIGINT)
    if threading.current_thread() is not threading.main_thread() or not callable(handler):
        yield
        return
    signal.signal(signal.SIGINT, lambda *given: _deferred_interrupts.append(lambda: handler(*given)))
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, handler)
        check_interrupt()


@contextlib.contextmanager
def _collector_paused() -> Iterator[None]:
    """numba makes millions of objects that stay alive, which the collector would visit again and again."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def _missing(jobs: Iterable[Job]) -> list[Job]:
    """Load what the cache has of the jobs and of all that they need, and return the rest."""
    missing = []
    for job in jobs:
        needs = job.kernel.compiled.load(job.signature)
        missing += [job] if needs is None else _missing(needs)
    return list(dict.fromkeys(missing))


def _most_workers() -> int:
    """An embedded or frozen Python names another program as its executable."""
    can_start = Path(sys.executable or "").name.lower().startswith("python") and cache.is_writable()
    return min(usable_cores() - 1, _MAX_WORKERS) if can_start else 0


@contextlib.contextmanager
def _worker(pending: queue.LifoQueue, returned: set[Job]) -> Iterator[None]:
    """A process that is given jobs by a thread of this one. They go to `returned`, compiled or not."""
    process: Any = subprocess.Popen(
        [sys.executable, "-c", _WORKER, *map(str, sys.path)],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
    )

    def feed() -> None:
        with contextlib.suppress(OSError, ValueError, pickle.PicklingError, AttributeError):
            alive = process.stdout.read(1)
            while alive and (job := pending.get()):
                try:
                    process.stdin.write(pickle.dumps(job))
                    process.stdin.flush()
                    alive = process.stdout.read(1)
                finally:
                    returned.add(job)

    threading.Thread(target=feed, daemon=True).start()
    try:
        yield
    finally:
        pending.put(None)
        process.kill()
        with contextlib.suppress(OSError), process:
            pass


def _build(jobs: list[Job]) -> None:
    """Compile here and in workers. Jobs with the most arrays take longest, so they go first."""
    pending: queue.LifoQueue = queue.LifoQueue()
    offered, returned, started, most = set[Job](), set[Job](), 0, _most_workers()
    with contextlib.ExitStack() as workers:
        while missing := _missing(jobs):
            check_interrupt()
            for job in sorted(set(missing) - offered, key=lambda job: len(str(job.signature))):
                pending.put(job)
            offered.update(missing)
            while started < min(most, pending.qsize() - 1):
                started += 1
                with contextlib.suppress(OSError):
                    workers.enter_context(_worker(pending, returned))
            try:
                own = pending.get_nowait()
            except queue.Empty:
                own = next((job for job in missing if job in returned), None)
            if own:
                own.kernel.compiled.build(own.signature)
            else:
                time.sleep(_POLL_SECONDS)


def complete(jobs: list[Job], cached_only: bool = False) -> bool:
    """Make the kernels callable with these types. False if `cached_only` and the cache lacks any."""
    with lock, compiler.numba_lock, _interrupts_deferred(), _collector_paused():
        if _missing(jobs):
            if cached_only:
                return False
            with announce():
                _build(jobs)
        for job in jobs:
            job.kernel.compiled.install(job.signature)
    return True


def serve() -> None:
    """A worker: compile each job that arrives on standard input, and answer with a byte."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    gc.disable()
    with compiler.numba_lock:
        while True:
            answers.write(b".")
            answers.flush()
            job = pickle.load(sys.stdin.buffer)
            job.kernel.compiled.build(job.signature)
