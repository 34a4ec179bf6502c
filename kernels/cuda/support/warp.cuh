// Types, bitmaps, warps and blocks. In a bitmap, vertex v is bit v % 32 of word v / 32.
//
// Every launch is one-dimensional, with whole warps. All 32 lanes reach each vote and shuffle: the loops
// around them have bounds that are the same throughout a warp, and a lane without work passes a flag.
// A kernel's parameters, and the fields of the structs among them, are pointers, u64 or double. The host
// builds each struct from a named tuple with the same fields.

typedef unsigned int u32;
typedef long long i64;
typedef unsigned long long u64;

// Ask only that 1024 threads fit on a multiprocessor: left alone, the compiler spills to fit more.
#define KERNEL(most_threads) extern "C" __global__ void __launch_bounds__(most_threads, 1024 / most_threads)
#define HELPER __device__ __forceinline__

constexpr u32 WARP = 32;
constexpr u32 ALL_LANES = 0xffffffffu;

template <typename T> HELPER T smaller(T a, T b) { return a < b ? a : b; }

HELPER u32 lane() { return threadIdx.x % WARP; }
HELPER u32 grid_thread() { return blockIdx.x * blockDim.x + threadIdx.x; }
HELPER u32 grid_threads() { return gridDim.x * blockDim.x; }
HELPER u32 grid_warp() { return grid_thread() / WARP; }
HELPER u32 grid_warps() { return grid_threads() / WARP; }

HELPER bool any_lane(bool holds) { return __any_sync(ALL_LANES, holds); }
HELPER u32 lowest_bit(u32 bits) { return __ffs(bits) - 1; }
HELPER u32 bitmap_words(u32 bits) { return (bits + WARP - 1) / WARP; }

// Through the read-only cache, so only for a bitmap that the running kernel does not write.
HELPER bool get_bit(const u32* bitmap, u64 index) { return __ldg(bitmap + index / WARP) >> index % WARP & 1; }

// Set a bit. True for exactly one of the threads that find it clear.
// Race: the cached read may be stale. Bits are only ever set, so that can only cause a needless atomic.
HELPER bool claim_bit(u32* bitmap, u64 index) {
    u32* word = bitmap + index / WARP;
    u32 bit = 1u << index % WARP;
    return !(__ldca(word) & bit) && !(atomicOr(word, bit) & bit);
}

// The GPU's clock, which all its multiprocessors share.
HELPER u64 nanoseconds() {
    u64 now;
    asm volatile("mov.u64 %0, %%globaltimer;" : "=l"(now));
    return now;
}

// The sum over this lane and those before it.
HELPER u64 running_sum(u64 value) {
    if (!__ballot_sync(ALL_LANES, value != 0)) return 0;
#pragma unroll
    for (u32 distance = 1; distance < WARP; distance *= 2) {
        u64 earlier = __shfl_up_sync(ALL_LANES, value, distance);
        if (lane() >= distance) value += earlier;
    }
    return value;
}

// The whole warp calls this, and each lane gets the least of its values.
HELPER u64 warp_minimum(u64 value) {
#pragma unroll
    for (u32 distance = 1; distance < WARP; distance *= 2)
        value = smaller(value, __shfl_xor_sync(ALL_LANES, value, distance));
    return value;
}

// The whole warp calls this, and adds its values to `total` with one atomic.
HELPER void add_from_warp(u64* total, u64 value) {
    u64 sum = running_sum(value);
    if (lane() == WARP - 1 && sum) atomicAdd(total, sum);
}

// The whole block calls this, and adds its values to `total` with one atomic. Each thread gets what its
// own atomicAdd might have returned.
static HELPER u64 add_from_block(u64* total, u64 value) {
    __shared__ u64 warp_sums[WARP];
    __shared__ u64 warp_bases[WARP];
    u64 through = running_sum(value);
    if (lane() == WARP - 1) warp_sums[threadIdx.x / WARP] = through;
    __syncthreads();
    if (threadIdx.x < WARP) {
        u64 own = lane() < blockDim.x / WARP ? warp_sums[lane()] : 0, sum = running_sum(own);
        u64 base = lane() == WARP - 1 && sum ? atomicAdd(total, sum) : 0;
        warp_bases[lane()] = __shfl_sync(ALL_LANES, base, WARP - 1) + sum - own;
    }
    __syncthreads();
    return warp_bases[threadIdx.x / WARP] + through - value;
}
