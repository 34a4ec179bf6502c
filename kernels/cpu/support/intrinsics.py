"""Scalar machine operations that numba lacks, on LLVM's portable intrinsics."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

I1, I8, I32, I64 = (ir.IntType(bits) for bits in (1, 8, 32, 64))


def call_llvm(builder: Any, name: str, returns: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def address(context: Any, builder: Any, array_type: Any, array: Any, index: Any, span: int = 0) -> Any:
    """Point at array[index]. Under NUMBA_BOUNDSCHECK, check that `span` items lie there."""
    view = context.make_array(array_type)(context, builder, array)
    if span and context.enable_boundscheck:
        for item in (index, builder.add(index, I64(span - 1))):
            cgutils.do_boundscheck(context, builder, item, view.nitems)
    return builder.gep(view.data, [index])


@intrinsic
def lowest_bit(typing: Any, word: Any) -> Any:
    """The index of the lowest set bit of a word that is not zero."""
    return types.int64(types.uint64), lambda context, builder, _, args: builder.cttz(args[0], I1(1))


@intrinsic
def popcount(typing: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, _, args: builder.ctpop(args[0])


def _prefetcher(locality: int) -> Any:
    @intrinsic
    def start_loading(typing: Any, array: Any, index: Any) -> Any:
        """Start loading array[index]. An index out of range is harmless."""

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            pointer = builder.bitcast(address(context, builder, array, *args), I8.as_pointer())
            call_llvm(builder, "llvm.prefetch.p0", ir.VoidType(), pointer, I32(0), I32(locality), I32(1))
            return context.get_dummy_value()

        return types.none(array, types.int64), emit

    return start_loading


prefetch = _prefetcher(3)
request = _prefetcher(2)  # to the second-level cache, which keeps more misses in flight than the first


@intrinsic
def fetch_add(typing: Any, array: Any, index: Any, amount: Any) -> Any:
    """Add to array[index] atomically and return the old value. It orders no other access."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointer = address(context, builder, array, args[0], args[1], span=1)
        return builder.atomic_rmw("add", pointer, args[2], "monotonic")

    return array.dtype(array, types.int64, array.dtype), emit


@intrinsic
def copy_items(typing: Any, source: Any, target: Any) -> Any:
    """Fill `target` from `source` by memcpy, which unlike a loop need not read what it overwrites."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        views = [
            context.make_array(kind)(context, builder, arg)
            for kind, arg in zip(signature.args, args, strict=True)
        ]
        cgutils.raw_memcpy(builder, views[1].data, views[0].data, views[1].nitems, views[1].itemsize)
        return context.get_dummy_value()

    return types.none(source, target), emit


@intrinsic
def has_bit(typing: Any, bitmap: Any, vertex: Any) -> Any:
    """Test a bit of a bitmap in 32-bit arithmetic, which numba would widen at a cost."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        word = builder.zext(builder.lshr(args[1], I32(6)), I64)
        bits = builder.load(address(context, builder, bitmap, args[0], word, span=1))
        mask = builder.shl(I64(1), builder.and_(builder.zext(args[1], I64), I64(63)))
        return builder.icmp_unsigned("!=", builder.and_(bits, mask), I64(0))

    return types.boolean(bitmap, types.uint32), emit
