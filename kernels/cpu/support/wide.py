"""Wide: 512 bits as a value that kernels keep in vector registers.

It is LANES unsigned 32-bit lanes in LLVM's portable vector form: one AVX-512 register, two of AVX2 or
four of NEON. `&`, `|`, `^`, `~`, `-`, and shifts by a scalar work lane by lane. Arrays are contiguous,
have 32-bit items, and are indexed as if flat.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from .intrinsics import I32, I64, address, call_llvm
from .lanes import LANES, load, splat

Wide = Any  # for annotations: such a value exists only in compiled code
BITS = 32 * LANES

_VECTOR = ir.VectorType(I32, LANES)


class _WideType(types.Type):
    pass


_wide = _WideType("hetbfs_wide")
register_model(_WideType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _define(operation: Any, instruction: str, right: Any) -> None:
    type_callable(operation)(lambda context: lambda a, b: _wide if (a, b) == (_wide, right) else None)

    @lower_builtin(operation, _wide, right)
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        other = args[1] if right == _wide else splat(builder, builder.trunc(args[1], I32))
        return getattr(builder, instruction)(args[0], other)


_define(operator.and_, "and_", _wide)
_define(operator.or_, "or_", _wide)
_define(operator.xor, "xor", _wide)
_define(operator.sub, "sub", _wide)
_define(operator.lshift, "shl", types.int64)
_define(operator.rshift, "lshr", types.int64)
type_callable(operator.invert)(lambda context: lambda value: _wide if value == _wide else None)
lower_builtin(operator.invert, _wide)(lambda context, builder, _, args: builder.not_(args[0]))


def _store(context: Any, builder: Any, array_type: Any, array: Any, start: Any, vector: Any) -> None:
    pointer = address(context, builder, array_type, array, start, span=LANES)
    builder.store(vector, builder.bitcast(pointer, _VECTOR.as_pointer()), align=4)


@intrinsic
def every_lane(typing: Any, value: Any) -> Any:
    return _wide(types.uint32), lambda context, builder, _, args: splat(builder, args[0])


@intrinsic
def any_bit(typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        union = call_llvm(builder, f"llvm.vector.reduce.or.v{LANES}i32", I32, args[0])
        return builder.icmp_unsigned("!=", union, I32(0))

    return types.boolean(_wide), emit


@intrinsic
def read(typing: Any, array: Any, start: Any) -> Any:
    return _wide(array, types.int64), lambda context, builder, _, args: load(context, builder, array, *args)


@intrinsic
def write(typing: Any, array: Any, start: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _store(context, builder, array, *args)
        return context.get_dummy_value()

    return types.none(array, types.int64, _wide), emit


@intrinsic
def transpose(typing: Any, table: Any, rows: Any, out: Any, start: Any, stride: Any) -> Any:
    """Set out[start + j * stride + i] = table[rows[i], j] for all i and j below LANES."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vectors, half = [], LANES // 2
        for index in range(LANES):
            row = builder.load(address(context, builder, rows, args[1], I64(index), span=1))
            first = builder.mul(builder.zext(row, I64), I64(LANES))
            vectors.append(load(context, builder, table, args[0], first))
        zips = [_VECTOR([low + lane // 2 + lane % 2 * LANES for lane in range(LANES)]) for low in (0, half)]
        for _ in range(LANES.bit_length() - 1):  # each perfect shuffle moves one bit of row into lane
            pairs = zip(vectors[:half], vectors[half:], strict=True)
            vectors = [builder.shuffle_vector(*pair, order) for pair in pairs for order in zips]
        for index, vector in enumerate(vectors):
            place = builder.add(args[3], builder.mul(args[4], I64(index)))
            _store(context, builder, out, args[2], place, vector)
        return context.get_dummy_value()

    return types.none(table, rows, out, types.int64, types.int64), emit
