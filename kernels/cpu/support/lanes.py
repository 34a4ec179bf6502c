"""Vector operations on LANES 32-bit vertex ids at a time.

They are written in LLVM's portable vector form, which becomes AVX2, AVX-512 or NEON for the CPU at
hand. Each reads LANES ids whatever the row's length, so id arrays end in padding.
"""

from typing import Any

import numpy as np

from .interpreter import as_numpy
from .jit import intrinsic, llvm

LANES = 16


def as_mask(flags: Any) -> np.uint64:
    return np.uint64(int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little"))


@intrinsic
def below(ids: Any, start: int, bound: int) -> np.uint64:
    """A mask whose bit i says that ids[start + i] < bound."""
    return as_mask(as_numpy(ids[start : start + LANES]) < bound)


@below.lowering
def _(typing: Any, ids: Any, start: Any, bound: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = llvm.load(context, builder, ids, args[0], args[1])
        return llvm.to_mask(builder, builder.icmp_unsigned("<", vector, llvm.splat(builder, args[2])))

    return llvm.uint64(ids, llvm.int64, llvm.uint32), emit


def _load_id(context: Any, builder: Any, signature: Any, args: Any, lane: int) -> Any:
    """Atomic only so that LLVM does not extract it from the vector load, which costs more."""
    index = builder.add(args[2], llvm.I64(lane))
    place = llvm.address(context, builder, signature.args[1], args[1], index, span=1)
    return builder.load_atomic(place, "unordered", 4)


def _bits_on_top(context: Any, builder: Any, signature: Any, args: Any, lanes: int) -> tuple[Any, Any]:
    """For the arguments (bitmap, ids, start): the ids, and lanes whose sign is the bitmap's bit for each.

    There is a load for each lane: a gather, or what LLVM makes of one, is slower on most processors.
    """
    bitmap, ids = signature.args[:2]
    words = llvm.ir.VectorType(llvm.I32, lanes)(llvm.ir.Undefined)
    for lane in range(lanes):
        index = builder.zext(
            builder.lshr(_load_id(context, builder, signature, args, lane), llvm.I32(5)), llvm.I64
        )
        words = builder.insert_element(
            words, llvm.load_word(context, builder, bitmap, args[0], index), llvm.I32(lane)
        )
    vector = llvm.load(context, builder, ids, args[1], args[2], lanes)
    return vector, builder.shl(
        words, builder.and_(builder.not_(vector), llvm.splat(builder, llvm.I32(31), lanes))
    )


def load_from_bytes(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    """For the arguments (bytes, ids, start): the 32 bits that begin at each id's byte."""
    words = llvm.VECTOR(llvm.ir.Undefined)
    for lane in range(LANES):
        index = builder.zext(_load_id(context, builder, signature, args, lane), llvm.I64)
        place = llvm.address(context, builder, signature.args[0], args[0], index, span=4)
        word = builder.load(builder.bitcast(place, llvm.I32.as_pointer()), align=1)
        words = builder.insert_element(words, word, llvm.I32(lane))
    return words


def signs(builder: Any, vector: Any) -> Any:
    return llvm.to_mask(builder, builder.icmp_signed("<", vector, vector.type(None)))


def _clear_and_below(builder: Any, bits: Any, vector: Any, bound: Any) -> Any:
    return signs(builder, builder.and_(builder.not_(bits), builder.sub(vector, llvm.splat(builder, bound))))


def _prober(lanes: int) -> Any:
    @intrinsic
    def probe(bitmap: Any, ids: Any, start: int) -> np.uint64:
        """A mask whose bit i is the bitmap's bit for ids[start + i]."""
        vector = as_numpy(ids[start : start + lanes])
        return as_mask(bitmap[vector >> 6] >> (vector & 63) & 1)

    @probe.lowering
    def _(typing: Any, bitmap: Any, ids: Any, start: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return signs(builder, _bits_on_top(context, builder, signature, args, lanes)[1])

        return llvm.uint64(bitmap, ids, llvm.int64), emit

    return probe


@intrinsic
def probe_clear(bitmap: Any, ids: Any, start: int, bound: int) -> np.uint64:
    """A mask whose bit i says that ids[start + i] is below `bound`, at most 2^31, and not in the bitmap."""
    vector = as_numpy(ids[start : start + LANES])
    return as_mask((bitmap[vector >> 6] >> (vector & 63) & 1 == 0) & (vector < bound))


@probe_clear.lowering
def _(typing: Any, bitmap: Any, ids: Any, start: Any, bound: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector, bits = _bits_on_top(context, builder, signature, args, LANES)
        return _clear_and_below(builder, bits, vector, args[3])

    return llvm.uint64(bitmap, ids, llvm.int64, llvm.uint32), emit


@intrinsic
def probe_flags(flags: Any, ids: Any, start: int, bound: int) -> np.uint64:
    """As `probe_clear`, for a byte of 0 or 1 by vertex. The bytes end in 3 of padding."""
    vector = as_numpy(ids[start : start + LANES])
    return as_mask((as_numpy(flags)[vector] == 0) & (vector < bound))


@probe_flags.lowering
def _(typing: Any, flags: Any, ids: Any, start: Any, bound: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.shl(
            load_from_bytes(context, builder, signature, args), llvm.splat(builder, llvm.I32(31))
        )
        return _clear_and_below(builder, bits, llvm.load(context, builder, ids, args[1], args[2]), args[3])

    return llvm.uint64(flags, ids, llvm.int64, llvm.uint32), emit


def _copier(lanes: int) -> Any:
    @intrinsic
    def copy(ids: Any, start: int, out: Any, at: int) -> None:
        out[at : at + lanes] = ids[start : start + lanes]

    @copy.lowering
    def _(typing: Any, ids: Any, start: Any, out: Any, at: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            vector = llvm.load(context, builder, ids, args[0], args[1], lanes)
            return llvm.store(context, builder, out, args[2], args[3], vector)

        return llvm.none(ids, llvm.int64, out, llvm.int64), emit

    return copy


@intrinsic
def stream_lanes(items: Any, start: int, out: Any) -> None:
    """Copy LANES signed items to the same place in `out`, which starts a cache line, without caching them.

    `out` may be wider. Other threads may not see the items until this one's next atomic operation.
    """
    as_numpy(out)[start : start + LANES] = items[start : start + LANES]


@stream_lanes.lowering
def _(typing: Any, items: Any, start: Any, out: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        narrow, wide = (
            llvm.ir.VectorType(llvm.ir.IntType(each.dtype.bitwidth), LANES) for each in (items, out)
        )
        pointer = llvm.address(context, builder, items, args[0], args[1], span=LANES)
        vector = builder.load(builder.bitcast(pointer, narrow.as_pointer()), align=4)
        return llvm.stream(context, builder, out, args[2], args[1], builder.sext(vector, wide))

    return llvm.none(items, llvm.int64, out), emit


@intrinsic
def list_bits(word: np.uint64, first: int, out: Any, filled: int) -> int:
    """List first + i from out[filled] on, for each set bit i, with no branch. Returns where the list ends.

    The 8 items after that end may be overwritten with other numbers in first..first + 63.
    """
    places = np.flatnonzero(np.unpackbits(np.array([word], "<u8").view(np.uint8), bitorder="little"))
    as_numpy(out)[filled : filled + len(places)] = first + places
    return filled + len(places)


def _places_of_bits(builder: Any, octet: Any) -> Any:
    """8 lanes, of which the first are the places of the octet's set bits. They come from a table."""
    table = builder.module.globals.get(name := "hetbfs.places_of_bits")
    if table is None:
        places = [bytes(bit for bit in range(8) if each >> bit & 1) for each in range(256)]
        contents = llvm.ir.ArrayType(llvm.I64, 256)([int.from_bytes(each, "little") for each in places])
        table = llvm.cgutils.global_constant(builder.module, name, contents)
    packed = builder.load(builder.gep(table, [llvm.I64(0), octet]))
    return builder.zext(
        builder.bitcast(packed, llvm.ir.VectorType(llvm.I8, 8)), llvm.ir.VectorType(llvm.I32, 8)
    )


def _append_by_octet(context: Any, builder: Any, signature: Any, args: Any, bits: int, items: Any) -> Any:
    """For the arguments (mask, ..., out, filled): append items(first bit, places) for each octet."""
    end = args[-1]
    for first in range(0, bits, 8):
        octet = builder.and_(builder.lshr(args[0], llvm.I64(first)), llvm.I64(255))
        vector = items(first, _places_of_bits(builder, octet))
        llvm.store(context, builder, signature.args[-2], args[-2], end, vector)
        end = builder.add(end, builder.ctpop(octet))
    return end


@list_bits.lowering
def _(typing: Any, word: Any, first: Any, out: Any, filled: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def numbers(bit: int, places: Any) -> Any:
            return builder.add(builder.add(llvm.splat(builder, args[1], 8), places.type([bit] * 8)), places)

        return _append_by_octet(context, builder, signature, args, 64, numbers)

    return llvm.int64(llvm.uint64, llvm.uint32, out, llvm.int64), emit


@intrinsic
def keep_lanes(mask: np.uint64, ids: Any, start: int, out: Any, filled: int) -> int:
    """As `list_bits`, listing ids[start + i] for LANES bits. `out` may be `ids`, if filled <= start."""
    kept = as_numpy(ids[start : start + LANES])[int(mask) % 2**LANES >> np.arange(LANES) & 1 == 1]
    as_numpy(out)[filled : filled + len(kept)] = kept
    return filled + len(kept)


@keep_lanes.lowering
def _(typing: Any, mask: Any, ids: Any, start: Any, out: Any, filled: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def shuffled(bit: int, places: Any) -> Any:
            vector = kept = llvm.load(context, builder, ids, args[1], builder.add(args[2], llvm.I64(bit)), 8)
            for lane in map(llvm.I32, range(8)):  # LLVM makes one instruction of these where there is one
                item = builder.extract_element(vector, builder.extract_element(places, lane))
                kept = builder.insert_element(kept, item, lane)
            return kept

        return _append_by_octet(context, builder, signature, args, LANES, shuffled)

    return llvm.int64(llvm.uint64, ids, llvm.int64, out, llvm.int64), emit


def _filler(lanes: int) -> Any:
    @intrinsic
    def fill(value: int, out: Any, at: int) -> None:
        as_numpy(out[at : at + lanes]).fill(value)

    @fill.lowering
    def _(typing: Any, value: Any, out: Any, at: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return llvm.store(context, builder, out, args[1], args[2], llvm.splat(builder, args[0], lanes))

        return llvm.none(llvm.uint32, out, llvm.int64), emit

    return fill


probe, probe_four = _prober(LANES), _prober(4)
copy_lanes, copy_four = _copier(LANES), _copier(4)
fill_lanes, fill_four = _filler(LANES), _filler(4)


@intrinsic
def fill_where(array: Any, start: int, word: np.uint64, value: int) -> None:
    """Set array[start + i] = value for each set bit i of a 64-bit word."""
    flags = np.unpackbits(np.array([word], "<u8").view(np.uint8), bitorder="little")
    as_numpy(array[start : start + 64])[flags.view(bool)] = value


@fill_where.lowering
def _(typing: Any, array: Any, start: Any, word: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        values = llvm.splat(builder, args[3], 64)
        pointer = llvm.address(context, builder, array, args[0], args[1], span=64)
        pointer = builder.bitcast(pointer, values.type.as_pointer())
        flags = builder.bitcast(args[2], llvm.ir.VectorType(llvm.I1, 64))
        builder.store(builder.select(flags, values, builder.load(pointer, align=1)), pointer, align=1)
        return context.get_dummy_value()

    return llvm.none(array, llvm.int64, llvm.uint64, array.dtype), emit
