"""A vector of WIDTH float64 lanes, one cache line, as a value that kernels keep in vector registers.

`+`, `-`, `*` and `/` work lane by lane. A mask is an integer whose bit i stands for lane i.
"""

from typing import Any

import numpy as np

from .jit import intrinsic, llvm

FloatVector = Any  # a vector in compiled code, and an array of float64 in the interpreter
WIDTH = 8

_BITS = 1 << np.arange(WIDTH)


def _pointer(context: Any, builder: Any, array_type: Any, array: Any, row: Any) -> Any:
    first = llvm.address(context, builder, array_type, array, builder.mul(row, llvm.I64(WIDTH)), span=WIDTH)
    return builder.bitcast(first, llvm.DOUBLES.as_pointer())


@intrinsic
def get(array: Any, row: int) -> FloatVector:
    """A row of a contiguous array that is WIDTH wide."""
    return array.reshape(-1, WIDTH)[row].copy()


@get.lowering
def _(typing: Any, array: Any, row: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, array, *args), align=8)

    return llvm.doubles(array, llvm.types.int64), emit


@intrinsic
def put(array: Any, row: int, value: FloatVector) -> None:
    array.reshape(-1, WIDTH)[row] = value


@put.lowering
def _(typing: Any, array: Any, row: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _pointer(context, builder, array, *args[:2]), align=8)
        return context.get_dummy_value()

    return llvm.types.none(array, llvm.types.int64, llvm.doubles), emit


@intrinsic
def same_double(value: float) -> FloatVector:
    return np.full(WIDTH, value, np.float64)


@same_double.lowering
def _(typing: Any, value: Any) -> Any:
    return llvm.doubles(llvm.types.float64), lambda _, builder, __, args: llvm.splat(builder, args[0], WIDTH)


@intrinsic
def where(mask: int, if_set: FloatVector, if_clear: FloatVector) -> FloatVector:
    return np.where(_BITS & mask, if_set, if_clear)


@where.lowering
def _(typing: Any, mask: Any, if_set: Any, if_clear: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = llvm.ir.VectorType(llvm.I64, WIDTH)(_BITS.tolist())
        flags = builder.icmp_unsigned("==", builder.and_(llvm.splat(builder, args[0], WIDTH), bits), bits)
        return builder.select(flags, args[1], args[2])

    return llvm.doubles(llvm.types.int64, llvm.doubles, llvm.doubles), emit


@intrinsic
def above(left: FloatVector, right: FloatVector) -> int:
    """The mask of the lanes in which `left` is greater."""
    return int(_BITS @ (left > right))


@above.lowering
def _(typing: Any, left: Any, right: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return llvm.to_mask(builder, builder.fcmp_ordered(">", *args))

    return llvm.types.int64(llvm.doubles, llvm.doubles), emit


@intrinsic
def lane_sum(value: FloatVector) -> float:
    """The sum of all lanes, added in any order."""
    return value.sum()


@lane_sum.lowering
def _(typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        double = llvm.DOUBLES.element
        total = llvm.call(builder, f"llvm.vector.reduce.fadd.v{WIDTH}f64", double, double(-0.0), args[0])
        total.fastmath.add("reassoc")
        return total

    return llvm.types.float64(llvm.doubles), emit
