"""Give each distinct string a code, in a hash table with linear probing.

Strings are kept as entries of uint64 words: first `length << 32 | code`, then the bytes, padded with zeros.
"""

from typing import NamedTuple

from numpy.typing import NDArray

from ..support.intrinsics import prefetch
from ..support.jit import helper, i64, kernel, u64

UNSEEN = 0xFFFFFFFF
_LOW = 0xFFFFFFFF
_GOLDEN = 0x9E3779B97F4A7C15
_AHEAD = 16


class Strings(NamedTuple):
    text: NDArray  # uint8, read-only
    begins: NDArray  # int64: string i is text[begins[i]:ends[i]]
    ends: NDArray


class Batch(NamedTuple):
    words: NDArray  # uint64: an entry for each string, in order, with the code 0
    hashes: NDArray  # uint32 by string


class Table(NamedTuple):
    slots: NDArray  # uint64, a power of two of them: `hash << 32 | where the entry starts`, or 0 if free
    words: NDArray  # uint64: the entries, from index 1 on
    starts: NDArray  # uint32 by code: where its entry starts


@helper
def _entry_words(first: int) -> int:
    return 1 + (i64(first >> u64(32)) + 7) // 8


@kernel
def pack(strings: Strings, seed: int, batch: Batch) -> None:
    text, begins, ends = strings
    words, hashes = batch
    filled = 0
    for index in range(len(begins)):
        begin, end = begins[index], ends[index]
        words[u64(filled)] = u64(end - begin) << u64(32)
        mixed = u64(seed + end - begin)
        filled += 1
        for at in range(begin, end, 8):
            digits = 0
            for place in range(min(at + 8, end) - 1, at - 1, -1):
                digits = digits * 256 + text[u64(place)]
            word = u64(digits)
            words[u64(filled)] = word
            mixed = (mixed ^ word) * u64(_GOLDEN)
            mixed ^= mixed >> u64(29)
            filled += 1
        hashes[index] = (mixed * u64(_GOLDEN)) >> u64(32)


@helper
def _is_same(words: NDArray, start: int, others: NDArray, other: int, size: int) -> bool:
    if words[u64(start)] >> u64(32) != others[u64(other)] >> u64(32):
        return False
    for word in range(1, size):  # noqa: SIM110 (numba has no `all`)
        if words[u64(start + word)] != others[u64(other + word)]:
            return False
    return True


@kernel
def insert(batch: Batch, table: Table, count: int, filled: int, codes: NDArray) -> tuple[int, int]:
    """The table has `count` entries in `filled` words, and room for the whole batch. Returns both anew."""
    given, hashes = batch
    slots, words, starts = table
    mask, last, at = len(slots) - 1, len(hashes) - 1, 0
    for index in range(len(hashes)):
        prefetch(slots, i64(hashes[min(index + 2 * _AHEAD, last)]) & mask)
        prefetch(words, i64(slots[u64(i64(hashes[min(index + _AHEAD, last)]) & mask)] & u64(_LOW)))
        tag, size = u64(hashes[index]), _entry_words(given[u64(at)])
        slot = i64(tag) & mask
        while slots[u64(slot)] != 0 and not (
            slots[u64(slot)] >> u64(32) == tag
            and _is_same(words, i64(slots[u64(slot)] & u64(_LOW)), given, at, size)
        ):
            slot = (slot + 1) & mask
        if slots[u64(slot)] == 0:
            for word in range(size):
                words[u64(filled + word)] = given[u64(at + word)]
            words[u64(filled)] |= u64(count)
            slots[u64(slot)], starts[u64(count)] = tag << u64(32) | u64(filled), filled
            count, filled = count + 1, filled + size
        codes[index] = words[slots[u64(slot)] & u64(_LOW)] & u64(_LOW)
        at += size
    return count, filled


@kernel
def rehash(old: NDArray, slots: NDArray) -> None:
    for value in old:
        if value != 0:
            slot = i64(value >> u64(32)) & (len(slots) - 1)
            while slots[u64(slot)] != 0:
                slot = (slot + 1) & (len(slots) - 1)
            slots[u64(slot)] = value


@kernel
def renumber(block: NDArray, positions: NDArray, codes: NDArray, count: int) -> int:
    """Replace codes by positions. An UNSEEN code gets the position `count`, and goes to `codes` there."""
    for index in range(len(block)):
        code = block[index]
        if positions[code] == UNSEEN:
            positions[code], codes[u64(count)] = count, code
            count += 1
        block[index] = positions[code]
    return count


@kernel
def unpack(words: NDArray, starts: NDArray, out: NDArray) -> None:
    """Lay the strings of the entries at `starts` end to end, with a zero byte after each."""
    filled = 0
    for start in starts:
        for byte in range(i64(words[start] >> u64(32))):
            out[u64(filled)] = words[u64(i64(start) + 1 + byte // 8)] >> u64(8 * (byte % 8)) & u64(255)
            filled += 1
        out[u64(filled)] = 0
        filled += 1
