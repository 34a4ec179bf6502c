"""Load or compile a set of kernels, sharing the compiling with other processes.

numba compiles on one thread. So while this process compiles, workers compile other kernels into the cache,
from which this one then loads them. A worker is only an aid: whatever it fails to do is done here.
"""

import contextlib
import gc
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from .linking import LazyModule

compiler: Any = LazyModule(".compiler")

_MAX_WORKERS = 7  # each takes about 200 MB
_POLL_SECONDS = 0.05
_WORKER = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class Job(NamedTuple):
    kernel: Any  # a jit.Kernel
    signature: tuple  # numba's types of its arguments


class Host(NamedTuple):
    """What the program that uses the kernels allows and shows."""

    cores: Callable[[], int] = lambda: 1
    announce: Callable[[], contextlib.AbstractContextManager] = contextlib.nullcontext


_host = Host()
_deferred_interrupts: list[Callable[[], Any]] = []


def set_host(host: Host) -> None:
    global _host
    _host = host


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


class _Workers:
    """Processes that take jobs from `pending`, each through a thread of this process."""

    def __init__(self) -> None:
        self.pending: list[Job] = []  # the largest last
        self.busy: set[Job] = set()
        self.changed = threading.Condition()
        self._processes: list[subprocess.Popen] = []
        self._closed = False
        # An embedded or frozen Python names another program as its executable.
        can_start = Path(sys.executable or "").name.lower().startswith("python")
        self._most = min(_host.cores() - 1, _MAX_WORKERS) if can_start else 0

    def start_enough(self) -> None:
        wanted = min(self._most, sum(job.kernel.compiled.is_cached for job in self.pending))
        with contextlib.suppress(OSError):
            while len(self._processes) < wanted:
                process = subprocess.Popen(
                    [sys.executable, "-c", _WORKER, *map(str, sys.path)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.DEVNULL,
                    env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
                )
                self._processes.append(process)
                threading.Thread(target=self._feed, args=(process,), daemon=True).start()

    def _feed(self, process: Any) -> None:
        with contextlib.suppress(OSError, ValueError, pickle.PicklingError, AttributeError):
            alive = process.stdout.read(1)
            while alive:
                with self.changed:
                    self.changed.wait_for(lambda: self.pending or self._closed)
                    if self._closed:
                        return
                    self.busy.add(job := self.pending.pop())
                try:
                    pickle.dump(job, process.stdin)
                    process.stdin.flush()
                    alive = process.stdout.read(1)
                finally:
                    with self.changed:
                        self.busy.remove(job)
                        self.changed.notify_all()

    def close(self) -> None:
        with self.changed:
            self._closed = True
            self.changed.notify_all()
        for process in self._processes:
            process.kill()
            with contextlib.suppress(OSError), process:
                pass


def _build(jobs: list[Job]) -> None:
    offered: set[Job] = set()
    with contextlib.closing(_Workers()) as workers:
        while missing := _missing(jobs):
            check_interrupt()
            with workers.changed:
                workers.pending += [job for job in missing if job not in offered]
                workers.pending.sort(key=lambda job: job.kernel.source_size)
                offered.update(missing)
                own = workers.pending.pop() if workers.pending else None
                workers.changed.notify_all()
                if own is None and workers.busy:
                    workers.changed.wait(_POLL_SECONDS)
                    continue
                workers.start_enough()
            own = own or missing[0]
            if own.kernel.compiled.load(own.signature) is None:
                own.kernel.compiled.build(own.signature)


def complete(jobs: list[Job], may_compile: bool = True) -> bool:
    """Make the kernels callable with these types. Returns False if that needs compiling, which may not be."""
    with compiler.lock, _interrupts_deferred(), _collector_paused():
        if _missing(jobs):
            if not may_compile:
                return False
            with _host.announce():
                _build(jobs)
        for job in jobs:
            job.kernel.compiled.install(job.signature)
    return True


def serve() -> None:
    """A worker: compile each job that arrives on standard input, and answer with a byte."""
    answers, sys.stdout = sys.stdout.buffer, sys.stderr
    gc.disable()
    compiler.load_implementations()
    while True:
        answers.write(b".")
        answers.flush()
        job = pickle.load(sys.stdin.buffer)
        with compiler.lock:
            if job.kernel.compiled.load(job.signature) is None:
                job.kernel.compiled.build(job.signature)
