"""The edges of the Graph500 reference generator, BATCH at a time.

Each edge has its own stretch of one random stream, so the edges of a batch advance in lock step and
every loop over them is vector code. Row k + 5 of `draws` is made from rows k + 4 and k, the newest and
oldest values of the state.
"""

from typing import Any

from numpy.typing import NDArray

from ..support.jit import helper, intrinsic, kernel, llvm, u32, u64

BATCH = 256
MODULUS = 2**31 - 1
NEWEST_FACTOR, OLDEST_FACTOR = 107374182, 104480
STATE = 5
_SMALLEST_DRAW = MODULUS % 10000  # lower ones would bias the remainder


@intrinsic
def _reversed(word: int) -> int:
    return int(f"{word:032b}"[::-1], 2)


@_reversed.lowering
def _(typing: Any, word: Any) -> Any:
    return llvm.uint32(llvm.uint32), lambda context, builder, _, args: builder.bitreverse(args[0])


@helper
def _fold(value: int) -> int:
    return (value & u64(MODULUS)) + (value >> u64(31))


@helper
def _reduce(value: int) -> int:
    """The remainder of a value below MODULUS x 2^31."""
    folded = u32(_fold(value))
    return min(folded, u32(folded - u32(MODULUS)))


@helper
def _draw(newest: int, oldest: int) -> int:
    return _reduce(u64(NEWEST_FACTOR) * u64(newest) + u64(OLDEST_FACTOR) * u64(oldest))


@helper
def _next_batch(states: NDArray, jump: NDArray, draws: NDArray) -> None:
    """Move the states to the top of `draws`, and put those of the next batch in their place."""
    for row in range(len(states)):  # not STATE: unrolled, these loops take long to compile
        for lane in range(states.shape[1]):
            draws[row, lane] = states[row, lane]
    for row in range(len(states)):
        a, b, c, d, e = jump[row, 0], jump[row, 1], jump[row, 2], jump[row, 3], jump[row, 4]
        for lane in range(states.shape[1]):
            older = u64(a) * draws[0, lane] + u64(b) * draws[1, lane] + u64(c) * draws[2, lane]
            newer = u64(d) * draws[3, lane] + u64(e) * draws[4, lane]
            states[row, lane] = _reduce(_fold(older) + _fold(newer))


@helper
def _draw_level(draws: NDArray, level: int) -> None:
    oldest, newest, drawn = draws[level], draws[level + STATE - 1], draws[level + STATE]
    smallest = u32(MODULUS)
    for lane in range(len(drawn)):
        value = _draw(newest[lane], oldest[lane])
        drawn[lane] = value
        smallest = min(smallest, value)
    if smallest < _SMALLEST_DRAW:
        for lane in range(len(drawn)):
            while drawn[lane] < _SMALLEST_DRAW:  # this lane alone moves one draw further on
                for row in range(level, level + STATE):
                    draws[row, lane] = draws[row + 1, lane]
                drawn[lane] = _draw(newest[lane], oldest[lane])


@helper
def _choose_quadrants(drawn: NDArray, tails: NDArray, heads: NDArray) -> None:
    for lane in range(len(tails)):
        chance = u32(drawn[lane] % u32(10000))
        both = chance >= 9500
        tails[lane] = tails[lane] << 1 | (both | ((chance >= 1900) & (chance < 3800)))
        heads[lane] = heads[lane] << 1 | (both | (chance < 1900))


@helper
def _clip(tails: NDArray, heads: NDArray) -> None:
    """Make the first bit in which the ends differ 0 in the tail and 1 in the head."""
    for lane in range(len(tails)):
        smear = u32(tails[lane] ^ heads[lane])
        for shift in (1, 2, 4, 8, 16):
            smear = u32(smear | smear >> shift)
        flip = u32(smear ^ smear >> 1) & tails[lane]
        tails[lane] ^= flip
        heads[lane] ^= flip


@helper
def _scramble(ends: NDArray, scale: int, keys: tuple[int, int, int]) -> None:
    """The reference works in 64 bits, but only the low `scale` of them reach the answer."""
    offset, first, second, unused = u32(keys[0]), u32(keys[1]), u32(keys[2]), u32((32 - scale) & 31)
    for lane in range(len(ends)):
        mixed = _reversed(u32((ends[lane] + offset) * first)) >> unused
        ends[lane] = _reversed(u32(mixed * second)) >> unused


@helper
def _draw_weights(draws: NDArray, scale: int, weights: NDArray) -> None:
    """The draw after an edge's last. It is rounded to float32 before and after it is scaled."""
    oldest, newest = draws[scale], draws[scale + STATE - 1]
    for lane in range(len(weights)):
        weights[lane] = _draw(newest[lane], oldest[lane])
        weights[lane] = float(weights[lane]) * (1 / MODULUS)


@kernel
def kronecker_edges(
    states: NDArray,
    jump: NDArray,
    scale: int,
    keys: tuple[int, int, int],
    draws: NDArray,
    edges: tuple[NDArray, NDArray, NDArray],
) -> None:
    """Fill the tails, the heads and, unless they are empty, the weights.

    Column i of `states` is edge i's, oldest first; `jump` adds BATCH edges.
    """
    tails, heads, weights = edges
    for begin in range(0, len(tails), BATCH):
        sources, targets = tails[begin : begin + BATCH], heads[begin : begin + BATCH]
        for lane in range(len(sources)):
            sources[lane] = targets[lane] = 0
        _next_batch(states, jump, draws)
        for level in range(scale):
            _draw_level(draws, level)
            _choose_quadrants(draws[level + STATE], sources, targets)
        _clip(sources, targets)
        _scramble(sources, scale, keys)
        _scramble(targets, scale, keys)
        _draw_weights(draws, scale, weights[begin : begin + BATCH])


@helper
def _reversed_wide(word: int, scale: int) -> int:
    """The low `scale` bits of a uint64, in reverse."""
    whole = u64(_reversed(u32(word))) << u64(32) | u64(_reversed(u32(word >> u64(32))))
    return whole >> u64(64 - scale)


@helper
def _scrambled_wide(vertex: int, scale: int, keys: tuple[int, int, int]) -> int:
    mixed = _reversed_wide((vertex + u64(keys[0])) * u64(keys[1]), scale)
    return _reversed_wide(mixed * u64(keys[2]), scale)


@kernel
def wide_kronecker_edges(
    states: NDArray,
    jump: NDArray,
    scale: int,
    keys: tuple[int, int, int],
    draws: NDArray,
    tuples: tuple[NDArray, NDArray, NDArray],
) -> None:
    """The same for uint64 ends."""
    tails, heads, weights = tuples
    for begin in range(0, len(tails), BATCH):
        sources, targets = tails[begin : begin + BATCH], heads[begin : begin + BATCH]
        for lane in range(len(sources)):
            sources[lane] = targets[lane] = 0
        _next_batch(states, jump, draws)
        for level in range(scale):
            _draw_level(draws, level)
            _choose_quadrants(draws[level + STATE], sources, targets)
        for lane in range(len(sources)):
            smear = sources[lane] ^ targets[lane]
            for shift in (1, 2, 4, 8, 16, 32):
                smear |= smear >> u64(shift)
            flip = (smear ^ smear >> u64(1)) & sources[lane]
            sources[lane] = _scrambled_wide(sources[lane] ^ flip, scale, keys)
            targets[lane] = _scrambled_wide(targets[lane] ^ flip, scale, keys)
        _draw_weights(draws, scale, weights[begin : begin + BATCH])
