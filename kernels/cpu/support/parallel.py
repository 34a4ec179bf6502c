"""Run a kernel on several workers: threads that spin in compiled code, and need neither GIL nor waking.

Each worker polls a mailbox, a cache line of its own. The caller, worker 0, posts there the address of the
function and of its arguments, which stay on the caller's stack: so it returns only when every mailbox is
empty again. It takes back and does any share that no thread has begun, and so never waits for an absent one.

Work is counted in arcs. `hetbfs.runtime.spin_pool` makes the mailboxes and wakes the threads.
"""

import sys
from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from .jit import Kernel, compiled_only, compiler, helper, interpreted_form, intrinsic, kernel, llvm

MAILBOX = 16  # int64 words; two cache lines, which processors fetch as a pair
_STATE, _ENTRY, _FRAME, SPINNING = range(4)
# The caller has no mail, so row 0 holds its settings and its view of the other workers.
MIN_WORK_PER_THREAD, MIN_WORK_TO_WAKE, MISSED_STEPS, _BACKOFF, _ASKED = range(5)
_EMPTY, _POSTED, _RUNNING, _DONE, _FAILED = range(5)
_IDLE_POLLS = 4000  # of an empty mailbox before a thread goes to sleep: about a millisecond
LONG_WORK = 1 << 20  # even a thread that has to wait for a core arrives in time for this
# After so many calls in a row to which no thread came, their cores are busy: do so many calls alone.
MAX_MISSED_STEPS, BACKOFF_CALLS = 24, 256


@intrinsic
def acquire(array: Any, index: int) -> int:
    """Read an int64 that another thread writes, and see all that it wrote before."""
    return array[index]


@acquire.lowering
def _(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(
            llvm.address(context, builder, array, args[0], args[1], span=1), "acquire", 8
        )

    return llvm.int64(array, llvm.int64), emit


@compiled_only
def _exchange_state(typing: Any, mailbox: Any, before: Any, after: Any) -> Any:
    """Change the mailbox's state if it is `before`, and say if it was. This orders all other accesses."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = llvm.address(context, builder, mailbox, args[0], llvm.I64(_STATE), span=1)
        return builder.extract_value(builder.cmpxchg(pointer, args[1], args[2], "acq_rel", "acquire"), 1)

    return llvm.boolean(mailbox, llvm.int64, llvm.int64), emit


@compiled_only
def yield_cpu(typing: Any) -> Any:
    """Let any other thread that wants this CPU have it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        llvm.call(builder, "SwitchToThread" if sys.platform == "win32" else "sched_yield", llvm.I32)
        return context.get_dummy_value()

    return llvm.none(), emit


@compiled_only
def _call(typing: Any, entry: Any, frame: Any, worker: Any) -> Any:
    """False if the share raised, as only a bounds check can."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        arguments = builder.inttoptr(args[1], llvm.I8.as_pointer()), args[2]
        return compiler.call_address(context, builder, args[0], (llvm.types.voidptr, llvm.int64), arguments)

    return llvm.boolean(llvm.int64, llvm.int64, llvm.int64), emit


def _packer(entry: Kernel) -> Any:
    @compiled_only
    def pack(typing: Any, arguments: Any) -> Any:
        """The addresses that `_call` needs: of `entry`, and of a copy of the arguments on the stack."""

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            frame = llvm.cgutils.alloca_once_value(builder, args[0])
            function = compiler.address_of(
                context, builder, entry, (llvm.types.CPointer(arguments), llvm.int64)
            )
            return context.make_tuple(
                builder, signature.return_type, [function, builder.ptrtoint(frame, llvm.I64)]
            )

        return llvm.types.UniTuple(llvm.int64, 2)(arguments), emit

    return pack


def _unpacker(share: Any) -> Any:
    @compiled_only
    def unpack_and_run(typing: Any, frame: Any, worker: Any) -> Any:
        """share(worker, *arguments), for the arguments at which `frame` points."""
        callee = llvm.types.Dispatcher(share.inlined)
        call = typing.resolve_function_type(callee, (worker, *frame.dtype), {})

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pointer = builder.bitcast(args[0], context.get_value_type(frame.dtype).as_pointer())
            values = llvm.cgutils.unpack_tuple(builder, builder.load(pointer))
            context.get_function(callee, call)(builder, [args[1], *values])
            return context.get_dummy_value()

        return llvm.none(frame, worker), emit

    return unpack_and_run


def workers_for(mailboxes: NDArray, work: int) -> int:
    """How many workers the next call should have."""
    if mailboxes[0, _BACKOFF] > 0 and work < LONG_WORK:
        mailboxes[0, _BACKOFF] -= 1
        return 1
    workers = min(len(mailboxes), work // mailboxes[0, MIN_WORK_PER_THREAD])
    if workers > 1 and (mailboxes[1, SPINNING] != 0 or work >= mailboxes[0, MIN_WORK_TO_WAKE]):
        return workers
    return 1


choose_workers = helper(workers_for)


@helper
def should_wake(mailboxes: NDArray, work: int) -> bool:
    """Whether a compiled loop should return to Python, to have threads woken. Never twice running."""
    asked, mailboxes[0, _ASKED] = mailboxes[0, _ASKED], 0
    if asked or work < mailboxes[0, MIN_WORK_TO_WAKE] or (mailboxes[0, _BACKOFF] > 0 and work < LONG_WORK):
        return False
    for worker in range(1, min(len(mailboxes), work // mailboxes[0, MIN_WORK_PER_THREAD])):
        if not mailboxes[worker, SPINNING]:
            mailboxes[0, _ASKED] = 1
    return mailboxes[0, _ASKED] != 0


@helper
def record_missed_workers(mailboxes: NDArray, helped: bool) -> None:
    if helped:
        mailboxes[0, MISSED_STEPS] = mailboxes[0, _BACKOFF] = 0
        return
    mailboxes[0, MISSED_STEPS] += 1
    if mailboxes[0, MISSED_STEPS] == MAX_MISSED_STEPS:
        mailboxes[0, MISSED_STEPS], mailboxes[0, _BACKOFF] = 0, BACKOFF_CALLS


@helper
def _dispatch(mailboxes: NDArray, workers: int, entry: int, frame: int) -> bool:
    posted = min(workers, len(mailboxes))
    for worker in range(1, posted):
        mailbox = mailboxes[worker]
        mailbox[_ENTRY], mailbox[_FRAME] = entry, frame
        _exchange_state(mailbox, mailbox[_STATE], _POSTED)  # from any state: a fork may have copied it in use
    sound, helped = True, False
    for worker in range(workers):
        if worker == 0 or worker >= posted or _exchange_state(mailboxes[worker], _POSTED, _DONE):
            sound &= _call(entry, frame, worker)
        else:
            helped = True
    for worker in range(1, posted):
        while acquire(mailboxes[worker], _STATE) == _RUNNING:
            yield_cpu()
        sound &= _exchange_state(mailboxes[worker], _DONE, _EMPTY)
    if not sound:
        raise IndexError("a parallel kernel failed its bounds check")
    if posted > 1:
        record_missed_workers(mailboxes, helped)
    return helped


@kernel
def spin_loop(mailbox: NDArray, worker: int, generations: NDArray, generation: int) -> None:
    """Do the shares posted to `mailbox`, until none comes for a while or generations[0] changes."""
    idle, mailbox[SPINNING] = 0, 1
    while idle < _IDLE_POLLS and acquire(generations, 0) == generation:
        if acquire(mailbox, _STATE) == _POSTED and _exchange_state(mailbox, _POSTED, _RUNNING):
            sound = _call(mailbox[_ENTRY], mailbox[_FRAME], worker)
            _exchange_state(mailbox, _RUNNING, _DONE if sound else _FAILED)
            idle = 0
        else:
            yield_cpu()
            idle += 1
    mailbox[SPINNING] = 0


@interpreted_form(spin_loop)
def _(*arguments: Any) -> None:
    """An interpreted caller does every share itself."""


def parallel_kernel(share: Callable[..., None]) -> Callable[..., bool]:
    """Make share(worker, *arguments) into kernel(mailboxes, workers, *arguments), for Python or a kernel.

    That runs the share of each worker once, perhaps in turn, and returns whether any other thread took part.
    """
    run = helper(share)

    def named(function: Any) -> Any:
        """Compiled symbols are named after the function, and those of different kernels must not clash."""
        function.__module__ = share.__module__
        function.__qualname__ = f"{share.__qualname__}_{function.__name__}"
        return function

    unpack_and_run = _unpacker(run)

    @named
    def enter(frame: Any, worker: int) -> None:
        unpack_and_run(frame, worker)

    pack = _packer(Kernel(enter, cached_as=share, called_from_python=False))

    @named
    def launch(mailboxes: NDArray, workers: int, *arguments: Any) -> bool:
        entry, frame = pack(arguments)
        return _dispatch(mailboxes, workers, entry, frame)

    launcher = kernel(launch, cached_as=share)

    @interpreted_form(launcher)
    def _(mailboxes: NDArray, workers: int, *arguments: Any) -> bool:
        for worker in range(workers):
            run(worker, *arguments)
        return False

    return launcher
