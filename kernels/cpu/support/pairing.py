"""Two workers of one parallel kernel that wait for each other, a cache line's journey at a time.

Shares may run in turn, so the two first `meet`, and one that finds itself alone must not `exchange`.
`signals` is a zeroed cache line of int64.
"""

from typing import Any

from numpy.typing import NDArray

from .intrinsics import compare_and_swap, nanoseconds
from .jit import helper, intrinsic, llvm
from .parallel import acquire, yield_cpu

_MEETING, _MESSAGES = 0, 1  # indices into `signals`
_OPEN, _JOINED, _CLOSED = range(3)
_MESSAGE_BITS = 40


@intrinsic
def _send(signals: Any, index: int, value: int) -> None:
    """A thread that receives the value also sees all that this one wrote before it."""
    signals[index] = value


@_send.lowering
def _(typing: Any, signals: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store_atomic(
            args[2], llvm.address(context, builder, signals, args[0], args[1], span=1), "release", 8
        )
        return context.get_dummy_value()

    return llvm.none(signals, llvm.int64, llvm.int64), emit


@helper
def meet(signals: NDArray, worker: int, patience: int) -> bool:
    """Whether workers 0 and 1 are both here. Worker 0 waits for at most `patience` nanoseconds."""
    if worker:
        return compare_and_swap(signals, _MEETING, _OPEN, _JOINED)
    deadline = nanoseconds() + patience
    while acquire(signals, _MEETING) == _OPEN and nanoseconds() < deadline:
        pass
    return not compare_and_swap(signals, _MEETING, _OPEN, _CLOSED)


@helper
def exchange(signals: NDArray, worker: int, turn: int, message: int, patience: int) -> tuple[int, int]:
    """Swap messages of up to 40 bits. Turns count from 1.

    Returns the other's message, and the nanoseconds waited. After `patience` of them, it yields the CPU.
    """
    slots, waited = _MESSAGES + 2 * (turn & 1), 0  # by turns, since one worker may be a turn ahead
    _send(signals, slots + worker, turn << _MESSAGE_BITS | message)
    reply = acquire(signals, slots + 1 - worker)
    started = 0 if reply >> _MESSAGE_BITS == turn else nanoseconds()
    while reply >> _MESSAGE_BITS != turn:
        if waited > patience:
            yield_cpu()
        waited, reply = nanoseconds() - started, acquire(signals, slots + 1 - worker)
    return reply & ((1 << _MESSAGE_BITS) - 1), waited
