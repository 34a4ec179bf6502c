"""Wide: 512 bits as a value that kernels keep in vector registers.

It is LANES unsigned 32-bit lanes in LLVM's portable vector form: one AVX-512 register, two of AVX2 or
four of NEON. `&`, `|`, `^`, `~`, `-`, and shifts by a scalar work lane by lane. Arrays are contiguous,
have 32-bit items, and are indexed as if flat.
"""

from typing import Any

import numpy as np

from .interpreter import as_numpy
from .jit import intrinsic, llvm
from .lanes import LANES, as_mask, load_from_bytes, signs

Wide = Any  # a vector in compiled code, and an array of uint32 in the interpreter
BITS = 32 * LANES


def _flat(array: Any) -> Any:
    return as_numpy(array).reshape(-1).view(np.uint32)


@intrinsic
def every_lane(value: int) -> Wide:
    return np.full(LANES, value, np.uint32)


@every_lane.lowering
def _(typing: Any, value: Any) -> Any:
    return llvm.wide(llvm.uint32), lambda context, builder, _, args: llvm.splat(builder, args[0])


@intrinsic
def any_bit(value: Wide) -> bool:
    return bool(np.count_nonzero(value))


@any_bit.lowering
def _(typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        union = llvm.call(builder, f"llvm.vector.reduce.or.v{LANES}i32", llvm.I32, args[0])
        return builder.icmp_unsigned("!=", union, llvm.I32(0))

    return llvm.boolean(llvm.wide), emit


@intrinsic
def read(array: Any, start: int) -> Wide:
    return _flat(array)[start : start + LANES].copy()


@read.lowering
def _(typing: Any, array: Any, start: Any) -> Any:
    return llvm.wide(array, llvm.int64), lambda context, builder, _, args: llvm.load(
        context, builder, array, *args
    )


@intrinsic
def look_up_bytes(table: Any, ids: Any, start: int) -> Wide:
    """Lane i is table[ids[start + i]]. The table is of uint8, and ends in 3 of padding."""
    return as_numpy(table)[as_numpy(ids[start : start + LANES])].astype(np.uint32)


@look_up_bytes.lowering
def _(typing: Any, table: Any, ids: Any, start: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = load_from_bytes(context, builder, signature, args)
        return builder.and_(words, llvm.splat(builder, llvm.I32(0xFF)))

    return llvm.wide(table, ids, llvm.int64), emit


@intrinsic
def negative(value: Wide) -> np.uint64:
    """A mask of the lanes whose top bit is set."""
    return as_mask(value >> 31)


@negative.lowering
def _(typing: Any, value: Any) -> Any:
    return llvm.uint64(llvm.wide), lambda context, builder, _, args: signs(builder, args[0])


@intrinsic
def write(array: Any, start: int, value: Wide) -> None:
    _flat(array)[start : start + LANES] = value


@write.lowering
def _(typing: Any, array: Any, start: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return llvm.store(context, builder, array, *args)

    return llvm.none(array, llvm.int64, llvm.wide), emit


@intrinsic
def stream(array: Any, start: int, value: Wide) -> None:
    """As `write`, to a whole cache line, and past the cache as `lanes.stream_lanes` does."""
    _flat(array)[start : start + LANES] = value


@stream.lowering
def _(typing: Any, array: Any, start: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return llvm.stream(context, builder, array, *args)

    return llvm.none(array, llvm.int64, llvm.wide), emit


@intrinsic
def transpose(table: Any, rows: Any, out: Any, start: int, stride: int) -> None:
    """Set out[start + j * stride + i] = table[rows[i], j] for all i and j below LANES."""
    lanes = np.arange(LANES)
    _flat(out)[start + lanes * stride + lanes[:, None]] = _flat(table).reshape(-1, LANES)[
        as_numpy(rows[:LANES])
    ]


@transpose.lowering
def _(typing: Any, table: Any, rows: Any, out: Any, start: Any, stride: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vectors, half = [], LANES // 2
        for index in range(LANES):
            row = builder.load(llvm.address(context, builder, rows, args[1], llvm.I64(index), span=1))
            first = builder.mul(builder.zext(row, llvm.I64), llvm.I64(LANES))
            vectors.append(llvm.load(context, builder, table, args[0], first))
        zips = [
            llvm.VECTOR([low + lane // 2 + lane % 2 * LANES for lane in range(LANES)]) for low in (0, half)
        ]
        for _ in range(LANES.bit_length() - 1):  # each perfect shuffle moves one bit of row into lane
            pairs = zip(vectors[:half], vectors[half:], strict=True)
            vectors = [builder.shuffle_vector(*pair, order) for pair in pairs for order in zips]
        for index, vector in enumerate(vectors):
            place = builder.add(args[3], builder.mul(args[4], llvm.I64(index)))
            llvm.store(context, builder, out, args[2], place, vector)
        return context.get_dummy_value()

    return llvm.none(table, rows, out, llvm.int64, llvm.int64), emit
