"""Vector operations on LANES 32-bit vertex ids at a time.

They are written in LLVM's portable vector form, which becomes AVX2, AVX-512 or NEON for the CPU at
hand. Each reads LANES ids whatever the row's length, so id arrays end in padding.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from .intrinsics import I1, I32, I64, address, call_llvm

LANES = 16


def splat(builder: Any, value: Any, lanes: int = LANES) -> Any:
    single = builder.insert_element(ir.VectorType(value.type, lanes)(ir.Undefined), value, I32(0))
    return builder.shuffle_vector(single, single, ir.VectorType(I32, lanes)([0] * lanes))


def load(context: Any, builder: Any, array_type: Any, array: Any, start: Any, lanes: int = LANES) -> Any:
    pointer = address(context, builder, array_type, array, start, span=lanes)
    return builder.load(builder.bitcast(pointer, ir.VectorType(I32, lanes).as_pointer()), align=4)


def to_mask(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), I64)


@intrinsic
def below(typing: Any, ids: Any, start: Any, bound: Any) -> Any:
    """A mask whose bit i says that ids[start + i] < bound."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = load(context, builder, ids, args[0], args[1])
        return to_mask(builder, builder.icmp_unsigned("<", vector, splat(builder, args[2])))

    return types.uint64(ids, types.int64, types.uint32), emit


def gather(context: Any, builder: Any, array_type: Any, array: Any, indices: Any) -> Any:
    """The 32-bit items of an array, whatever its own item size, at a vector of indices below 2^31."""
    view, lanes = context.make_array(array_type)(context, builder, array), indices.type.count
    if context.enable_boundscheck:
        count = builder.mul(view.nitems, I64(array_type.dtype.bitwidth // 32))
        for lane in range(lanes):
            index = builder.zext(builder.extract_element(indices, I32(lane)), I64)
            cgutils.do_boundscheck(context, builder, index, count)
    # llvmlite cannot index a pointer by a vector, so that instruction is given its type by hand.
    pointers = builder.gep(builder.bitcast(view.data, I32.as_pointer()), [indices], source_etype=I32)
    pointers.type = ir.VectorType(I32.as_pointer(), lanes)
    everywhere, unused = ir.VectorType(I1, lanes)([1] * lanes), indices.type(ir.Undefined)
    name = f"llvm.masked.gather.v{lanes}i32.v{lanes}p0"
    return call_llvm(builder, name, indices.type, pointers, I32(4), everywhere, unused)


@intrinsic
def probe(typing: Any, bitmap: Any, ids: Any, start: Any) -> Any:
    """A mask whose bit i is the bitmap's bit for ids[start + i]."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = load(context, builder, ids, args[1], args[2])
        five, last_bit, zero = (splat(builder, I32(value)) for value in (5, 31, 0))
        words = gather(context, builder, bitmap, args[0], builder.lshr(vector, five))
        on_top = builder.shl(words, builder.and_(builder.not_(vector), last_bit))
        return to_mask(builder, builder.icmp_signed("<", on_top, zero))

    return types.uint64(bitmap, ids, types.int64), emit


def store(context: Any, builder: Any, array_type: Any, array: Any, start: Any, vector: Any) -> Any:
    pointer = address(context, builder, array_type, array, start, span=vector.type.count)
    builder.store(vector, builder.bitcast(pointer, vector.type.as_pointer()), align=4)
    return context.get_dummy_value()


@intrinsic
def copy_lanes(typing: Any, ids: Any, start: Any, out: Any, at: Any) -> Any:
    """out[at : at + LANES] = ids[start : start + LANES]"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return store(context, builder, out, args[2], args[3], load(context, builder, ids, args[0], args[1]))

    return types.none(ids, types.int64, out, types.int64), emit


@intrinsic
def fill_lanes(typing: Any, value: Any, out: Any, at: Any) -> Any:
    """out[at : at + LANES] = value"""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return store(context, builder, out, args[1], args[2], splat(builder, args[0]))

    return types.none(types.uint32, out, types.int64), emit


@intrinsic
def fill_where(typing: Any, array: Any, start: Any, word: Any, value: Any) -> Any:
    """Set array[start + i] = value for each set bit i of a 64-bit word."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = splat(builder, args[3], 64)
        pointer = address(context, builder, array, args[0], args[1], span=64)
        pointer = builder.bitcast(pointer, values.type.as_pointer())
        flags = builder.bitcast(args[2], ir.VectorType(I1, 64))
        builder.store(builder.select(flags, values, builder.load(pointer, align=1)), pointer, align=1)
        return context.get_dummy_value()

    return types.none(array, types.int64, types.uint64, array.dtype), emit
