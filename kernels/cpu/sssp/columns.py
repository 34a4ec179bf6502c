"""The lightest in-edges of LANES vertices at a time, stored so that vector instructions can try them.

A slice is LANES vertices in a row. Its column i holds the i-th lightest in-edge of each. A vertex with
fewer has an arc of the largest weight from a vertex that is never reached.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..layout.weighted import WeightedRows
from ..support.interpreter import as_numpy
from ..support.jit import helper, intrinsic, kernel, llvm, u64
from ..support.lanes import LANES, as_mask

MOST_COLUMNS = 8
# The limits of a sweep are distances. No arc from below FLOOR can shorten a path, and one from below
# SETTLED can shorten only a path that is longer than HORIZON.
FLOOR, SETTLED, HORIZON = range(3)


class Columns(NamedTuple):
    starts: NDArray[np.int64]  # by slice, and one more: where its columns begin in the next two
    tails: NDArray[np.uint32]
    weights: NDArray  # integers are in the narrowest type that holds them
    longer: NDArray[np.uint16]  # by slice: a mask of the vertices with over MOST_COLUMNS in-edges


@kernel
def fill_columns(begin: int, end: int, rows: WeightedRows, columns: Columns) -> None:
    """For the slices begin..end-1, which already hold the padding."""
    for vertex in range(begin * LANES, min(end * LANES, len(rows.offsets) - 1)):
        index, lane = vertex // LANES, vertex % LANES
        first, degree = rows.offsets[vertex], rows.offsets[vertex + 1] - rows.offsets[vertex]
        columns.longer[index] |= (degree > MOST_COLUMNS) << lane
        for rank in range(min(degree, MOST_COLUMNS)):
            slot, arc = u64(columns.starts[index] + rank * LANES + lane), u64(first + rank)
            columns.tails[slot], columns.weights[slot] = rows.neighbours[arc], rows.weights[arc]


@intrinsic
def try_column(distances: Any, tails: Any, weights: Any, start: int, best: Any, via: Any) -> int:
    """Lower each of `best` by the column at `start`, and note the tail in `via`. Returns which fell."""
    column = slice(start, start + LANES)
    ends, best, via = as_numpy(tails)[column], as_numpy(best), as_numpy(via)
    with np.errstate(over="ignore"):
        sums = as_numpy(distances)[ends] + as_numpy(weights)[column]
    fell = sums < best
    best[fell], via[fell] = sums[fell], ends[fell]
    return int(as_mask(fell))


@try_column.lowering
def _(typing: Any, distances: Any, tails: Any, weights: Any, start: Any, best: Any, via: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        places = [
            _vector_at(context, builder, signature.args[each], args[each], at)
            for each, at in ((1, args[3]), (4, llvm.I64(0)), (5, llvm.I64(0)))
        ]
        ends, old, old_via = (builder.load(place, align=4) for place in places)
        own = old.type(llvm.ir.Undefined)
        for lane in range(LANES):  # a gather is slower on most processors
            place = llvm.address(context, builder, tails, args[1], builder.add(args[3], llvm.I64(lane)))
            tail = builder.zext(builder.load_atomic(place, "unordered", 4), llvm.I64)
            value = builder.load(llvm.address(context, builder, distances, args[0], tail, span=1))
            own = builder.insert_element(own, value, llvm.I32(lane))
        sums = builder.fadd(own, _load_as(context, builder, weights, args[2], args[3], old.type))
        fell = builder.fcmp_ordered("<", sums, old)
        builder.store(builder.select(fell, sums, old), places[1], align=4)
        builder.store(builder.select(fell, ends, old_via), places[2], align=4)
        return llvm.to_mask(builder, fell)

    return llvm.int64(distances, tails, weights, llvm.int64, best, via), emit


@helper
def can_lower(own: float, weight: float, limits: NDArray) -> bool:
    """Whether an arc of this weight, from any tail, could lower the distance `own`."""
    return limits[FLOOR if own > limits[HORIZON] else SETTLED] + weight < own


@intrinsic
def may_fall(own: Any, weights: Any, start: int, limits: Any) -> int:
    """A mask of the distances `own` that an arc of the column's weight could lower, as `can_lower` tells."""
    floor, settled, horizon = as_numpy(limits)
    own, column = as_numpy(own), as_numpy(weights)[start : start + LANES].astype(floor.dtype)
    with np.errstate(over="ignore"):
        return int(as_mask((own > settled + column) | ((own > horizon) & (own > floor + column))))


@may_fall.lowering
def _(typing: Any, own: Any, weights: Any, start: Any, limits: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = builder.load(_vector_at(context, builder, own, args[0], llvm.I64(0)), align=4)
        column = _load_as(context, builder, weights, args[1], args[2], vector.type)
        floor, settled, horizon = (
            llvm.splat(builder, builder.load(llvm.address(context, builder, limits, args[3], llvm.I64(each))))
            for each in (FLOOR, SETTLED, HORIZON)
        )
        bounds = builder.fadd(settled, column), horizon, builder.fadd(floor, column)
        over = [builder.fcmp_ordered(">", vector, each) for each in bounds]
        return llvm.to_mask(builder, builder.or_(over[0], builder.and_(over[1], over[2])))

    return llvm.int64(own, weights, llvm.int64, limits), emit


@intrinsic
def load_slice(own: Any, best: Any) -> None:
    as_numpy(best)[:] = as_numpy(own)


@load_slice.lowering
def _(typing: Any, own: Any, best: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = builder.load(_vector_at(context, builder, own, args[0], llvm.I64(0)), align=4)
        builder.store(vector, _vector_at(context, builder, best, args[1], llvm.I64(0)), align=4)
        return context.get_dummy_value()

    return llvm.none(own, best), emit


def _vector_at(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    place = llvm.address(context, builder, kind, array, start, span=LANES)
    return builder.bitcast(place, llvm.ir.VectorType(context.get_data_type(kind.dtype), LANES).as_pointer())


def _load_as(context: Any, builder: Any, kind: Any, array: Any, start: Any, floats: Any) -> Any:
    """Weights are unsigned integers, or else of the distances' type."""
    vector = builder.load(_vector_at(context, builder, kind, array, start), align=1)
    return vector if vector.type == floats else builder.uitofp(vector, floats)
