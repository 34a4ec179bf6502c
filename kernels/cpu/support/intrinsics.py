"""Scalar machine operations that numba lacks, on LLVM's portable intrinsics."""

import sys
import time
from typing import Any

from .interpreter import adapt, as_numpy
from .jit import intrinsic, llvm


@intrinsic
def lowest_bit(word: Any) -> int:
    """The index of the lowest set bit of a word that is not zero."""
    word = int(word)
    return (word & -word).bit_length() - 1


@lowest_bit.lowering
def _(typing: Any, word: Any) -> Any:
    return llvm.int64(llvm.uint64), lambda context, builder, _, args: builder.cttz(args[0], llvm.I1(1))


@intrinsic
def popcount(word: Any) -> int:
    return (int(word) & 0xFFFFFFFFFFFFFFFF).bit_count()


@popcount.lowering
def _(typing: Any, word: Any) -> Any:
    return llvm.int64(llvm.uint64), lambda context, builder, _, args: builder.ctpop(args[0])


def _prefetcher(locality: int) -> Any:
    @intrinsic
    def prefetch(array: Any, index: int) -> None:
        """Start loading array[index]. An index out of range is harmless."""

    @prefetch.lowering
    def _(typing: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pointer = builder.bitcast(llvm.address(context, builder, array, *args), llvm.I8.as_pointer())
            llvm.call(
                builder,
                "llvm.prefetch.p0",
                llvm.ir.VoidType(),
                pointer,
                llvm.I32(0),
                llvm.I32(locality),
                llvm.I32(1),
            )
            return context.get_dummy_value()

        return llvm.none(array, llvm.int64), emit

    return prefetch


prefetch = _prefetcher(3)
prefetch_l2 = _prefetcher(2)  # to the second-level cache, which keeps more misses in flight than the first


@intrinsic
def fetch_add(array: Any, index: int, amount: Any) -> Any:
    """Add to array[index] atomically and return the old value. It orders no other access."""
    old = array[index]
    array[index] = old + amount
    return old


@fetch_add.lowering
def _(typing: Any, array: Any, index: Any, amount: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = llvm.address(context, builder, array, args[0], args[1], span=1)
        return builder.atomic_rmw("add", pointer, args[2], "monotonic")

    return array.dtype(array, llvm.int64, array.dtype), emit


@intrinsic
def fetch_or(array: Any, index: int, bits: Any) -> Any:
    """As `fetch_add`, for setting bits."""
    old = array[index]
    array[index] = old | bits
    return old


@fetch_or.lowering
def _(typing: Any, array: Any, index: Any, bits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = llvm.address(context, builder, array, args[0], args[1], span=1)
        return builder.atomic_rmw("or", pointer, args[2], "monotonic")

    return array.dtype(array, llvm.int64, array.dtype), emit


@intrinsic
def compare_and_swap(array: Any, index: int, old: Any, new: Any) -> bool:
    """Atomically set array[index] to `new` if it is `old`, and say if it was. It orders no other access."""
    swapped = array[index] == old
    if swapped:
        array[index] = new
    return swapped


@compare_and_swap.lowering
def _(typing: Any, array: Any, index: Any, old: Any, new: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = llvm.address(context, builder, array, args[0], args[1], span=1)
        return builder.extract_value(builder.cmpxchg(pointer, args[2], args[3], "monotonic", "monotonic"), 1)

    return llvm.types.boolean(array, llvm.types.int64, array.dtype, array.dtype), emit


@intrinsic
def copy_items(source: Any, target: Any) -> None:
    """Fill `target` from `source` by memcpy, which unlike a loop need not read what it overwrites.

    A wider `target` is filled by a loop.
    """
    as_numpy(target)[:] = as_numpy(source)[: len(target)]


@copy_items.lowering
def _(typing: Any, source: Any, target: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        views = [
            context.make_array(kind)(context, builder, arg)
            for kind, arg in zip(signature.args, args, strict=True)
        ]
        if source.dtype.bitwidth == target.dtype.bitwidth:
            llvm.cgutils.raw_memcpy(builder, views[1].data, views[0].data, views[1].nitems, views[1].itemsize)
        else:
            with llvm.cgutils.for_range(builder, views[1].nitems) as loop:
                read, written = (builder.gep(view.data, [loop.index]) for view in views)
                builder.store(context.cast(builder, builder.load(read), source.dtype, target.dtype), written)
        return context.get_dummy_value()

    return llvm.none(source, target), emit


@intrinsic
def view_as(array: Any, dtype: Any) -> Any:
    """The bytes of a contiguous row as items of another type. numba's `view` is slow to compile."""
    return adapt(as_numpy(array).view(dtype))


@view_as.lowering
def _(typing: Any, array: Any, dtype: Any) -> Any:
    kind = array.copy(dtype=dtype.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        old = context.make_array(array)(context, builder, args[0])
        new, size = context.get_constant_null(kind), llvm.I64(kind.dtype.bitwidth // 8)
        length = builder.udiv(builder.mul(old.nitems, old.itemsize), size)
        field = context.data_model_manager[kind].get_field_position
        data = builder.bitcast(old.data, new.type.elements[field("data")])
        for name, value in {"data": data, "nitems": length, "itemsize": size}.items():
            new = builder.insert_value(new, value, field(name))
        new = builder.insert_value(new, length, [field("shape"), 0])
        return builder.insert_value(new, size, [field("strides"), 0])

    return (kind(array, dtype), emit) if (array.ndim, array.layout) == (1, "C") else None


@intrinsic
def has_bit(bitmap: Any, vertex: int) -> bool:
    """Test a bit of a bitmap in 32-bit arithmetic, which numba would widen at a cost."""
    return bitmap.item(vertex >> 6) >> (vertex & 63) & 1 == 1


@has_bit.lowering
def _(typing: Any, bitmap: Any, vertex: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word = builder.zext(builder.lshr(args[1], llvm.I32(6)), llvm.I64)
        bits = builder.load(llvm.address(context, builder, bitmap, args[0], word, span=1))
        mask = builder.shl(llvm.I64(1), builder.and_(builder.zext(args[1], llvm.I64), llvm.I64(63)))
        return builder.icmp_unsigned("!=", builder.and_(bits, mask), llvm.I64(0))

    return llvm.boolean(bitmap, llvm.uint32), emit


@intrinsic
def test_and_set(bitmap: Any, vertex: int) -> int:
    """Set a bit of a bitmap, and return what it was. Not atomic."""
    word = bitmap.item(vertex >> 6)
    bitmap[vertex >> 6] = word | 1 << (vertex & 63)
    return word >> (vertex & 63) & 1


@test_and_set.lowering
def _(typing: Any, bitmap: Any, vertex: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        # By the byte, so that fewer calls wait for the store of the one before.
        index = builder.zext(args[1], llvm.I64)
        llvm.address(context, builder, bitmap, args[0], builder.lshr(index, llvm.I64(6)), span=1)
        first = llvm.address(context, builder, bitmap, args[0], llvm.I64(0))
        pointer = builder.gep(
            builder.bitcast(first, llvm.I8.as_pointer()), [builder.lshr(index, llvm.I64(3))]
        )
        old, bit = builder.zext(builder.load(pointer), llvm.I64), builder.and_(index, llvm.I64(7))
        builder.store(builder.trunc(builder.or_(old, builder.shl(llvm.I64(1), bit)), llvm.I8), pointer)
        return builder.and_(builder.lshr(old, bit), llvm.I64(1))

    return llvm.int64(bitmap, llvm.uint32), emit


@intrinsic
def nanoseconds() -> int:
    """A clock, of which only differences within one call of a kernel mean anything."""
    return time.perf_counter_ns()


@nanoseconds.lowering
def _(typing: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        moment = llvm.cgutils.alloca_once(builder, llvm.I64, size=2)  # a struct timespec
        if sys.platform == "win32":  # TIME_UTC
            llvm.call(builder, "_timespec64_get", llvm.I32, moment, llvm.I32(1))
        else:
            llvm.call(builder, "clock_gettime", llvm.I32, llvm.I32(time.CLOCK_MONOTONIC), moment)
        seconds, rest = (builder.load(builder.gep(moment, [llvm.I64(field)])) for field in (0, 1))
        rest = builder.and_(rest, llvm.I64(0xFFFFFFFF))  # a long, which has 32 bits on Windows
        return builder.add(builder.mul(seconds, llvm.I64(10**9)), rest)

    return llvm.int64(), emit
