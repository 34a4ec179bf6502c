// Types, bitmaps and warps. In a bitmap, vertex v is bit v % 32 of word v / 32.
//
// Every launch is one-dimensional, with whole warps. All 32 lanes reach each vote and shuffle: the loops
// around them have bounds that are the same throughout a warp, and a lane without work passes a flag.
// Every scalar parameter of a kernel is a u64, so that the host has one type to get right.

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

HELPER u32 lowest_bit(u32 bits) { return __ffs(bits) - 1; }
HELPER u32 bitmap_words(u32 bits) { return (bits + WARP - 1) / WARP; }

// Through the read-only cache, so only for a bitmap that the running kernel does not write.
HELPER bool get_bit(const u32* bitmap, u32 vertex) {
    return __ldg(bitmap + vertex / WARP) >> vertex % WARP & 1;
}

// The sum over this lane and those before it.
HELPER u64 running_sum(u64 value) {
#pragma unroll
    for (u32 distance = 1; distance < WARP; distance *= 2) {
        u64 earlier = __shfl_up_sync(ALL_LANES, value, distance);
        if (lane() >= distance) value += earlier;
    }
    return value;
}

// Race: every warp adds to `total`, so the addition is atomic.
HELPER void add_from_warp(u64* total, u64 value) {
    u64 sum = running_sum(value);
    if (lane() == WARP - 1 && sum) atomicAdd(total, sum);
}
