"""Building blocks for the LLVM form of an intrinsic. Use it as `jit.llvm`, which imports it when needed."""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.types import boolean, int64, none, uint32, uint64
from numba.extending import lower_builtin, models, register_model, type_callable

from .float_vector import WIDTH
from .lanes import LANES

__all__ = ["boolean", "cgutils", "int64", "ir", "none", "types", "uint32", "uint64"]

I1, I8, I32, I64 = (ir.IntType(bits) for bits in (1, 8, 32, 64))
VECTOR = ir.VectorType(I32, LANES)
DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)


def call(builder: Any, name: str, returns: Any, *arguments: Any) -> Any:
    signature = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), arguments)


def address(context: Any, builder: Any, array_type: Any, array: Any, index: Any, span: int = 0) -> Any:
    """Point at array[index]. Under NUMBA_BOUNDSCHECK, check that `span` items lie there."""
    view = context.make_array(array_type)(context, builder, array)
    if span and context.enable_boundscheck:
        for item in (index, builder.add(index, I64(span - 1))):
            cgutils.do_boundscheck(context, builder, item, view.nitems)
    return builder.gep(view.data, [index])


def splat(builder: Any, value: Any, lanes: int = LANES) -> Any:
    single = builder.insert_element(ir.VectorType(value.type, lanes)(ir.Undefined), value, I32(0))
    return builder.shuffle_vector(single, single, ir.VectorType(I32, lanes)([0] * lanes))


def load(context: Any, builder: Any, array_type: Any, array: Any, start: Any, lanes: int = LANES) -> Any:
    pointer = address(context, builder, array_type, array, start, span=lanes)
    return builder.load(builder.bitcast(pointer, ir.VectorType(I32, lanes).as_pointer()), align=4)


def store(context: Any, builder: Any, array_type: Any, array: Any, start: Any, vector: Any) -> Any:
    pointer = address(context, builder, array_type, array, start, span=vector.type.count)
    builder.store(vector, builder.bitcast(pointer, vector.type.as_pointer()), align=4)
    return context.get_dummy_value()


def stream(context: Any, builder: Any, array_type: Any, array: Any, start: Any, vector: Any) -> Any:
    pointer = address(context, builder, array_type, array, start, span=vector.type.count)
    store = builder.store(vector, builder.bitcast(pointer, vector.type.as_pointer()), align=64)
    store.set_metadata("nontemporal", builder.module.add_metadata([I32(1)]))
    return context.get_dummy_value()


def to_mask(builder: Any, flags: Any) -> Any:
    return builder.zext(builder.bitcast(flags, ir.IntType(flags.type.count)), I64)


def load_word(context: Any, builder: Any, bitmap_type: Any, bitmap: Any, index: Any) -> Any:
    """The 32 bits at `index` of a bitmap of 64-bit words."""
    view = context.make_array(bitmap_type)(context, builder, bitmap)
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, index, builder.mul(view.nitems, I64(2)))
    return builder.load(builder.gep(builder.bitcast(view.data, I32.as_pointer()), [index]))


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
    return call(builder, name, indices.type, pointers, I32(4), everywhere, unused)


class _WideType(types.Type):
    """numba's type for the vector values of wide.py."""


wide = _WideType("hetbfs_wide")
register_model(_WideType)(lambda manager, kind: models.PrimitiveModel(manager, kind, VECTOR))


class _DoublesType(types.Type):
    """numba's type for the vector values of float_vector.py."""


doubles = _DoublesType("hetbfs_doubles")
register_model(_DoublesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, DOUBLES))


def _define(operation: Any, instruction: str, right: Any, left: Any = wide) -> None:
    type_callable(operation)(lambda context: lambda a, b: left if (a, b) == (left, right) else None)

    @lower_builtin(operation, left, right)
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        other = args[1] if right == left else splat(builder, builder.trunc(args[1], I32))
        return getattr(builder, instruction)(args[0], other)


_define(operator.add, "fadd", doubles, doubles)
_define(operator.sub, "fsub", doubles, doubles)
_define(operator.mul, "fmul", doubles, doubles)
_define(operator.truediv, "fdiv", doubles, doubles)
_define(operator.and_, "and_", wide)
_define(operator.or_, "or_", wide)
_define(operator.xor, "xor", wide)
_define(operator.sub, "sub", wide)
_define(operator.lshift, "shl", types.int64)
_define(operator.rshift, "lshr", types.int64)
type_callable(operator.invert)(lambda context: lambda value: wide if value == wide else None)
lower_builtin(operator.invert, wide)(lambda context, builder, _, args: builder.not_(args[0]))
