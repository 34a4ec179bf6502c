"""The decorators of every CPU kernel. One source is interpreted for small jobs and compiled for large ones.

`@kernel` marks a function that Python calls, `@helper` one that only kernels call, and `@intrinsic` an
operation written twice, in Python and in LLVM. Rules that make both forms give the same answer:

- Import only from kernel modules, NumPy and the standard library. Never import numba or llvmlite: the
  LLVM form of an intrinsic reaches them through `llvm`. See intrinsics.py for examples.
- Pass arguments by position: arrays of numbers, scalars, and tuples or NamedTuples of these. Return
  scalars or tuples of them. A kernel cannot allocate.
- On arrays use `len`, indexing, slices, iteration, `.shape`, `.size` and `view_as`. A store wraps to
  the array's type. The interpreter checks every index.
- Cast with `u32`, `u64`, `i32` and `i64`, not NumPy's types. Only `u64` values and the items of uint64
  arrays wrap by themselves, so hash in those. Do not mix them with negative numbers.
- An unsigned index skips numba's test for negative indices, but a variable that holds both uint64 and
  signed values becomes a float: cast at the subscript, and count in int64.
- There are no closures, comprehensions or expressions on whole arrays.
- Write `not` for a bool, never `~`. Do not divide an integer by zero. Combine a float32 only with another,
  or convert it with `float` first.
- The interpreter runs one kernel at a time, so one that waits for a thread needs an `interpreted_form`.
- Before work that is far larger than its arrays, call `expect_work` or `expect_searches`.

Tests run compiled. `pytest --kernels interpreted` runs the same tests on the other side.
"""

import contextlib
import enum
import functools
import importlib
import os
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from . import interpreter, scheduler
from .linking import LazyModule, Linkable, lock, once

Function = TypeVar("Function", bound=Callable[..., Any])

MODES = ("auto", "compiled", "interpreted")
SMALL_JOB = 1 << 16  # arcs and vertices; the interpreter takes about as long over these as importing numba
_STEPS_PER_COMPILE = 1 << 22  # arcs that the interpreter scans in about the time of compiling a search
_LONG_ARRAY = 1 << 21  # marks a large job that no caller announced
# Seconds of interpreting one kernel that would have paid for loading it from the cache, and for compiling it.
_LOAD_SECONDS, _COMPILE_SECONDS = 0.3, 2.0


if TYPE_CHECKING:
    from . import compiler, llvm
else:
    compiler, llvm = LazyModule(".compiler"), LazyModule(".llvm")


class State(enum.Enum):
    """Of one kernel. It changes only under `lock`, for which other callers wait while it is COMPILING."""

    INTERPRETED = enum.auto()
    COMPILING = enum.auto()
    COMPILED = enum.auto()


class _Process:
    """What decides between interpreting and compiling, for all kernels."""

    def __init__(self, mode: str) -> None:
        if mode not in MODES:
            raise ValueError(f"HETBFS_KERNELS must be one of {', '.join(MODES)}, not {mode!r}")
        self.mode = mode
        self.uses_cache = False


class _Deferred(threading.local):
    jobs: list[scheduler.Job] | None = None  # the kernels that this thread has called within `compile_ahead`


_process = _Process(os.environ.get("HETBFS_KERNELS") or "auto")
_deferred = _Deferred()
KERNELS: dict[str, "Kernel"] = {}


def start_compiling() -> None:
    """Compile every kernel that is called from now on, as a benchmark must however small its graph."""
    if _process.mode == "auto":
        _process.mode = "compiled"


def expect_work(steps: int) -> None:
    """Announce a job of about so many arcs or vertices. After a large one, every kernel is compiled."""
    if steps > SMALL_JOB:
        start_compiling()


def expect_searches(count: int, arcs: int) -> None:
    """Announce repeated searches. They are compiled at once only if interpreting them would take longer."""
    if count * arcs > _STEPS_PER_COMPILE:
        start_compiling()


def cache_contents() -> tuple[int, set[Path]]:
    """How many compiled kernels this process holds, and their folder. Raises OSError if any is not there."""
    with lock:
        used = [each.compiled for each in list(KERNELS.values()) if "compiled" in vars(each)]
        files = [each.cache_file(signature) for each in used for signature in each.overloads]
    if not all(file and os.access(file, os.R_OK) for file in files):
        raise OSError("the kernels could not be cached; set NUMBA_CACHE_DIR to a writable folder with room")
    return len(files), {file.parent for file in files}


def compiles() -> bool:
    """Whether every kernel that is called from now on will be compiled."""
    return _process.mode == "compiled"


@contextlib.contextmanager
def compile_ahead() -> Iterator[None]:
    """Compile, together and on several cores, the kernels that this thread calls within the block.

    Until the block ends, those that are not in the cache are interpreted: so give them little work.
    """
    start_compiling()
    if not compiles() or _deferred.jobs is not None:
        yield
        return
    jobs = _deferred.jobs = []
    try:
        yield
    finally:
        _deferred.jobs = None
    _compile(list(dict.fromkeys(jobs)))


def _compile(jobs: list[scheduler.Job], cached_only: bool = False) -> bool:
    """Move kernels to COMPILED. False if they stay as they were, because the cache alone does not suffice."""
    with lock:
        kernels, done = {job.kernel for job in jobs if job.kernel.state is State.INTERPRETED}, False
        try:
            for each in kernels:
                each.enter(State.COMPILING)
            done = scheduler.complete(jobs, cached_only)
        finally:
            for each in kernels:
                each.enter(State.COMPILED if done else State.INTERPRETED)
        return done


@contextlib.contextmanager
def mode(name: str) -> Iterator[None]:
    """Within the block, and on all threads, behave as a new process with HETBFS_KERNELS=name."""

    def enter(process: _Process) -> None:
        global _process
        with lock:
            _process = process
            for each in list(KERNELS.values()):
                each.reset()

    before = _process
    enter(_Process(name))
    try:
        yield
    finally:
        enter(before)


class Helper(Linkable):
    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = self.interpreted_source = function
        functools.update_wrapper(self, function, updated=())

    def __call__(self, *arguments: Any) -> Any:
        return interpreter.run(self.interpreted, arguments)

    @once
    def interpreted(self) -> Callable[..., Any]:
        return interpreter.translate(self.interpreted_source)

    @once
    def inlined(self) -> Any:
        return compiler.Inlined(self.function)


class Kernel(Helper):
    # Python looks `__call__` up on the class. As a slot it can differ by instance, so that a call of a
    # compiled kernel passes through no Python code.
    __slots__ = ("__call__",)

    def __init__(
        self, function: Callable[..., Any], cached_as: Callable[..., Any] | None, called_from_python: bool
    ) -> None:
        super().__init__(function)
        self.name = f"{function.__module__}:{function.__qualname__}"
        self.label = (cached_as or function).__name__
        self.called_from_python = called_from_python
        self.reset()
        KERNELS[self.name] = self

    def __reduce__(self) -> tuple:
        return _find_kernel, (self.name,)

    @once
    def compiled(self) -> Any:
        return compiler.Dispatcher(self)

    def reset(self) -> None:
        self._seconds, self._missed_cache = 0.0, False
        self.enter(State.INTERPRETED)

    def enter(self, state: State) -> None:
        self.state = state
        self.__call__ = self.compiled if state is State.COMPILED else self._call  # type: ignore[method-assign]

    def _call(self, *arguments: Any) -> Any:
        with lock:
            if self.state is State.INTERPRETED and not self._compile_if_due(arguments):
                function, started = self.interpreted, time.thread_time()
                try:
                    return interpreter.run(function, arguments)
                finally:
                    self._seconds += time.thread_time() - started
        return self.compiled(*arguments)

    def _compile_if_due(self, arguments: tuple) -> bool:
        if _deferred.jobs is not None:
            _deferred.jobs.append(self._job(arguments))
            return _compile(_deferred.jobs[-1:], cached_only=True)
        if self._seconds > _COMPILE_SECONDS or interpreter.longest(arguments) > _LONG_ARRAY:
            start_compiling()
        if _process.mode != "auto":
            return compiles() and _compile([self._job(arguments)])
        _process.uses_cache |= self._seconds > _LOAD_SECONDS
        if _process.uses_cache and not self._missed_cache:
            self._missed_cache = not _compile([self._job(arguments)], cached_only=True)
            return not self._missed_cache
        return False

    def _job(self, arguments: tuple) -> scheduler.Job:
        return scheduler.Job(self, self.compiled.signature_for(arguments))


def _find_kernel(name: str) -> Kernel:
    importlib.import_module(name.partition(":")[0])
    return KERNELS[name]


class Intrinsic(Helper):
    def __init__(self, twin: Callable[..., Any]) -> None:
        super().__init__(twin)
        self.interpreted = twin

    def lowering(self, definition: Callable[..., Any]) -> None:
        """Decorates the LLVM form, which is written as for `numba.extending.intrinsic`."""
        definition.__name__ = definition.__qualname__ = self.interpreted.__name__
        self._definition = definition

    @once
    def inlined(self) -> Any:
        return compiler.intrinsic(self._definition)


class _Cast(Intrinsic):
    @once
    def inlined(self) -> Any:
        return getattr(llvm.types, self.interpreted.__name__)


u32: Any = _Cast(interpreter.uint32)
u64: Any = _Cast(interpreter.uint64)
i32: Any = _Cast(interpreter.int32)
i64: Any = _Cast(interpreter.int64)


def kernel(function: Function, cached_as: Callable[..., Any] | None = None) -> Function:
    """A function that Python calls. Its cache files bear its name, or that of `cached_as`."""
    return Kernel(function, cached_as, called_from_python=True)  # type: ignore[return-value]


def fixed_types(function: Function, *arguments: Any) -> Function:
    """A kernel, for calls with exactly the types of `arguments`. One that is not compiled stays as it is.

    It does not work the types out again, which for a large tuple takes longer than a small search.
    """
    given: Any = function
    if given.state is not State.COMPILED:
        return function
    return given.compiled.compile(given.compiled.signature_for(arguments))


def helper(function: Function) -> Function:
    """A function that only kernels call, and that is inlined into them."""
    return Helper(function)  # type: ignore[return-value]


def interpreted_form(original: Any) -> Callable[[Callable[..., Any]], None]:
    """Decorates what the interpreter runs in place of a kernel or helper that calls `compiled_only` code."""
    return lambda function: setattr(original, "interpreted_source", function)


def intrinsic(twin: Callable[..., Any]) -> Intrinsic:
    """The Python form of a machine operation. Its arrays come as `interpreter.adapt` makes them."""
    return Intrinsic(twin)


def compiled_only(definition: Callable[..., Any]) -> Intrinsic:
    """The LLVM form of an operation that interpreted code never reaches, such as waiting for a thread."""

    def twin(*arguments: Any) -> None:
        raise NotImplementedError(f"{twin.__name__} exists only in compiled code")

    twin.__name__ = definition.__name__
    operation = Intrinsic(twin)
    operation.lowering(definition)
    return operation
