"""Hand a kernel's shares to threads that stand by in compiled code, where they need neither GIL nor waking.

Each helper watches a seat, a cache line of its own. The caller posts there the address of the function
and of its arguments, which stay on the caller's stack: so it leaves only when every seat is empty again.
It takes back and does any share that no helper has begun, and so never waits for an absent one.
"""

import sys
from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from .jit import compiled_only, helper, interpreted_form, kernel, llvm

SEAT = 16  # words; two cache lines, which processors fetch as a pair
_STATE, _ENTRY, _FRAME = range(3)
_EMPTY, _POSTED, _RUNNING, _DONE, _FAILED = range(5)
_PATIENCE = 4000  # looks at an empty seat before a helper goes to sleep: about a millisecond


def _entry_types() -> tuple[Any, Any]:
    """Of the arguments' address, and of the worker."""
    return llvm.int64, llvm.int64


@compiled_only
def _acquire(typing: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load_atomic(
            llvm.address(context, builder, array, args[0], args[1], span=1), "acquire", 8
        )

    return llvm.int64(array, llvm.int64), emit


@compiled_only
def _move(typing: Any, seat: Any, before: Any, after: Any) -> Any:
    """Change the seat's state if it is `before`, and say if it was. This orders all other accesses."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = llvm.address(context, builder, seat, args[0], llvm.I64(_STATE), span=1)
        return builder.extract_value(builder.cmpxchg(pointer, args[1], args[2], "acq_rel", "acquire"), 1)

    return llvm.boolean(seat, llvm.int64, llvm.int64), emit


@compiled_only
def _give_way(typing: Any) -> Any:
    """Let any other thread that wants this CPU have it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        llvm.call(builder, "SwitchToThread" if sys.platform == "win32" else "sched_yield", llvm.I32)
        return context.get_dummy_value()

    return llvm.none(), emit


@compiled_only
def _call(typing: Any, entry: Any, frame: Any, worker: Any) -> Any:
    """False if the share raised, as only a bounds check can."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        convention = context.call_conv
        function = builder.inttoptr(
            args[0], convention.get_function_type(llvm.none, _entry_types()).as_pointer()
        )
        status, _ = convention.call_function(builder, function, llvm.none, _entry_types(), args[1:])
        return status.is_ok

    return llvm.boolean(llvm.int64, *_entry_types()), emit


def _packer(share: Any) -> Any:
    @compiled_only
    def pack(typing: Any, arguments: Any) -> Any:
        """The addresses that `_call` needs to run share(worker, *arguments)."""
        callee = llvm.types.Dispatcher(share.compiled)
        call = typing.resolve_function_type(callee, (llvm.int64, *arguments), {})

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            frame, convention = llvm.cgutils.alloca_once_value(builder, args[0]), context.call_conv
            kind = convention.get_function_type(llvm.none, _entry_types())
            entry = llvm.ir.Function(builder.module, kind, builder.module.get_unique_name("share"))
            entry.linkage = "internal"
            inner = llvm.ir.IRBuilder(entry.append_basic_block())
            where, worker = convention.get_arguments(entry)
            values = llvm.cgutils.unpack_tuple(inner, inner.load(inner.inttoptr(where, frame.type)))
            context.get_function(callee, call)(inner, [worker, *values])
            convention.return_native_none(inner)
            addresses = [builder.ptrtoint(pointer, llvm.I64) for pointer in (entry, frame)]
            return context.make_tuple(builder, signature.return_type, addresses)

        return llvm.types.UniTuple(llvm.int64, 2)(arguments), emit

    return pack


@helper
def _lead(seats: NDArray, entry: int, frame: int) -> bool:
    for index in range(len(seats)):
        seat = seats[index]
        seat[_ENTRY], seat[_FRAME] = entry, frame
        _move(seat, seat[_STATE], _POSTED)  # from any state: a fork may have copied a seat in use
    sound, helped = _call(entry, frame, 0), False
    for index in range(len(seats)):
        if _move(seats[index], _POSTED, _DONE):
            sound &= _call(entry, frame, index + 1)
        else:
            helped = True
    for index in range(len(seats)):
        while _acquire(seats[index], _STATE) == _RUNNING:
            _give_way()
        sound &= _move(seats[index], _DONE, _EMPTY)
    if not sound:
        raise IndexError("a shared kernel failed its bounds check")
    return helped


@kernel
def stand_by(seat: NDArray, worker: int, errands: NDArray, errand: int) -> None:
    """Do the shares posted at `seat`, until none comes for a while or errands[0] moves on from `errand`."""
    idle = 0
    while idle < _PATIENCE and _acquire(errands, 0) == errand:
        if _acquire(seat, _STATE) == _POSTED and _move(seat, _POSTED, _RUNNING):
            _move(seat, _RUNNING, _DONE if _call(seat[_ENTRY], seat[_FRAME], worker) else _FAILED)
            idle = 0
        else:
            _give_way()
            idle += 1


@interpreted_form(stand_by)
def _(*arguments: Any) -> None:
    """An interpreted caller does every share itself."""


def parallel_kernel(share: Callable[..., None]) -> Callable[..., bool]:
    """Make share(worker, *arguments) into kernel(seats, *arguments), for 1 + len(seats) workers.

    That returns whether any helper took part.
    """
    run = helper(share)
    pack = _packer(run)

    def lead(seats: NDArray, *arguments: Any) -> bool:
        entry, frame = pack(arguments)
        return _lead(seats, entry, frame)

    # Compiled symbols are named after the function, and those from different runs' caches must not clash.
    lead.__module__, lead.__qualname__ = share.__module__, f"{share.__qualname__}_lead"
    launch = kernel(lead, cached_as=share)

    @interpreted_form(launch)
    def _(seats: NDArray, *arguments: Any) -> bool:
        for worker in range(1 + len(seats)):
            run(worker, *arguments)
        return False

    return launch
