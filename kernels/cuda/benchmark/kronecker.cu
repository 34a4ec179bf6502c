// The edges of the Graph500 reference generator: the twin of kernels/cpu/benchmark/kronecker.py.
//
// Each edge has its own stretch of one random stream. A thread jumps to its first edge by powers of two,
// and from there 32 edges at a time, so that a warp's stores are coalesced.

constexpr u32 SMALLEST_DRAW = MODULUS % 10000;  // lower ones would bias the remainder
constexpr u32 LOG_WARP = 5;

struct Generator {
    const u32* jumps;  // matrix b, of STATE x STATE, moves a state on by 2^b edges
    const u32* seed;   // the state of edge 0, oldest value first
    u64 scale;
    u64 offset_key;
    u64 first_key;
    u64 second_key;
};

struct RandomState {
    u32 values[STATE];

    HELPER void jump(const u32* matrix) {
        u32 moved[STATE];
#pragma unroll
        for (int row = 0; row < STATE; row++) {
            u64 sum = 0;
#pragma unroll
            for (int column = 0; column < STATE; column++) {
                u64 product = u64(__ldg(matrix + row * STATE + column)) * values[column];
                sum += (product & MODULUS) + (product >> 31);
            }
            moved[row] = u32(sum % MODULUS);
        }
#pragma unroll
        for (int row = 0; row < STATE; row++) values[row] = moved[row];
    }

    HELPER u32 draw() {
        u32 drawn = u32((u64(NEWEST_FACTOR) * values[STATE - 1] + u64(OLDEST_FACTOR) * values[0]) % MODULUS);
#pragma unroll
        for (int row = 1; row < STATE; row++) values[row - 1] = values[row];
        return values[STATE - 1] = drawn;
    }
};

// The reference works in 64 bits, but only the low `scale` of them reach the answer.
HELPER u32 scramble(const Generator& generator, u32 vertex) {
    u32 unused = 32 - u32(generator.scale);
    u32 mixed = __brev((vertex + u32(generator.offset_key)) * u32(generator.first_key)) >> unused;
    return __brev(mixed * u32(generator.second_key)) >> unused;
}

HELPER void make_edge(const Generator& generator, RandomState state, u32* tails, u32* heads, float* weights, u64 edge) {
    u32 tail = 0, head = 0;
    for (u32 level = 0; level < generator.scale; level++) {
        u32 drawn = state.draw();
        while (drawn < SMALLEST_DRAW) drawn = state.draw();
        u32 chance = drawn % 10000;
        bool both = chance >= 9500;
        tail = tail << 1 | (both || (chance >= 1900 && chance < 3800));
        head = head << 1 | (both || chance < 1900);
    }
    // The weight is the next draw, rounded to a float before and after it is scaled.
    if (weights) weights[edge] = float(double(float(state.draw())) * (1.0 / MODULUS));
    // Make the first bit in which the ends differ 0 in the tail and 1 in the head.
    u32 flip = tail > head ? 0x80000000u >> __clz(tail ^ head) : 0;
    tails[edge] = scramble(generator, tail ^ flip);
    heads[edge] = scramble(generator, head ^ flip);
}

// Write edges start..start + count - 1; `weights` may be null. No race: an edge has one thread.
KERNEL(256) kronecker_edges(Generator generator, u32* tails, u32* heads, float* weights, u64 start, u64 count) {
    constexpr u64 PIECE = WARP * EDGES_PER_JUMP;
    for (u64 first = grid_warp() * PIECE + lane(); first < count; first += grid_warps() * PIECE) {
        RandomState state;
#pragma unroll
        for (int row = 0; row < STATE; row++) state.values[row] = __ldg(generator.seed + row);
        for (u64 bits = start + first; bits; bits &= bits - 1)
            state.jump(generator.jumps + (__ffsll(bits) - 1) * STATE * STATE);
        for (u64 edge = first; edge < smaller(first + PIECE, count); edge += WARP) {
            make_edge(generator, state, tails, heads, weights, edge);
            state.jump(generator.jumps + LOG_WARP * STATE * STATE);
        }
    }
}
