// Runs CUDA source on the host: block after block, with a fiber for each thread of a block.
//
// A fiber runs until it reaches a vote, a shuffle or a barrier. All the threads that one involves must
// arrive at the same line, or the launch fails. With a seed, blocks, warps and lanes take turns in a
// shuffled order, and a thread also gives way before each atomic.

#include <ucontext.h>

#include <algorithm>
#include <cstdint>
#include <cstdlib>
#include <cstring>
#include <functional>
#include <numeric>
#include <random>
#include <string>
#include <type_traits>
#include <utility>
#include <vector>

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(threads, blocks)
#define __shared__ static __attribute__((section("block_shared")))
#define UNWATCHED __attribute__((no_sanitize("thread")))  // by races.h

static struct { unsigned x; } threadIdx, blockIdx, blockDim, gridDim;

namespace emulator {

enum State { READY, AT_WARP_CALL, AT_BARRIER, DONE };

struct Fiber {
    void* resume_at[5];
    State state;
    int line;
    uint64_t offered;
    uint64_t delivered;  // what it offered to the last call that its warp completed
};

constexpr size_t STACK_BYTES = 32 << 10;
static Fiber fibers[1024];
static unsigned fibers_made;
static void* scheduler[5];
static unsigned ballots[32];
static std::function<void()> body;
static const char* fault;
static int fault_line;
static unsigned phase;        // counts blocks and barriers
static unsigned first_phase;  // of the running block
static std::minstd_rand randomness;
static bool shuffled;

// swapcontext makes a system call each time, so ucontext only starts a fiber, and these switch.
#define SWITCHING __attribute__((noipa, no_sanitize("address", "undefined", "thread"))) static void
SWITCHING jump(void** to) { __builtin_longjmp(to, 1); }
SWITCHING transfer(void** from, void** to) {
    if (!__builtin_setjmp(from)) jump(to);
}

UNWATCHED static void pause(State state, int line) {
    Fiber& self = fibers[threadIdx.x];
    self.state = state;
    self.line = line;
    transfer(self.resume_at, scheduler);
}

static void fiber_main() {
    for (;;) {
        pause(DONE, 0);
        body();
    }
}

SWITCHING make_fiber() {
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp = malloc(STACK_BYTES);
    context.uc_stack.ss_size = STACK_BYTES;
    makecontext(&context, fiber_main, 0);
    threadIdx.x = fibers_made++;
    if (!__builtin_setjmp(scheduler)) setcontext(&context);
}

static void fail(const char* what, int line) {
    fault = what;
    fault_line = line;
}

// Give each ready lane a turn. False once the warp has ended or waits at a barrier.
UNWATCHED static bool advance(unsigned warp) {
    Fiber* lanes = fibers + 32 * warp;
    unsigned start = shuffled ? randomness() % 32 : 0, stride = shuffled ? randomness() % 32 | 1 : 1;
    for (unsigned turn = 0; turn < 32; turn++) {
        unsigned lane = (start + turn * stride) % 32;
        threadIdx.x = 32 * warp + lane;
        if (lanes[lane].state == READY) transfer(scheduler, lanes[lane].resume_at);
    }
    for (unsigned lane = 0; lane < 32; lane++)
        if (lanes[lane].state == READY) return true;
    for (unsigned lane = 0; lane < 32; lane++)
        if (lanes[lane].state != lanes->state || lanes[lane].line != lanes->line)
            fail("a warp diverges", std::max(lanes->line, lanes[lane].line));
    if (lanes->state != AT_WARP_CALL) return false;
    ballots[warp] = 0;
    for (unsigned lane = 0; lane < 32; lane++) {
        lanes[lane].delivered = lanes[lane].offered;
        lanes[lane].state = READY;
        ballots[warp] |= unsigned(lanes[lane].offered != 0) << lane;
    }
    return true;
}

UNWATCHED static void run_block() {
    std::vector<unsigned> warps;
    first_phase = phase + 1;
    do {
        phase++;
        for (unsigned thread = 0; thread < blockDim.x; thread++) fibers[thread].state = READY;
        for (unsigned warp = 0; warp < blockDim.x / 32; warp++) warps.push_back(warp);
        while (!warps.empty() && !fault) {
            if (shuffled && randomness() % 4 == 0) std::swap(warps[randomness() % warps.size()], warps.back());
            if (!advance(warps.back())) warps.pop_back();
        }
        for (unsigned thread = 0; thread < blockDim.x && !fault; thread += 32)
            if (fibers[thread].line != fibers->line) fail("a block diverges", fibers->line);
    } while (fibers->state == AT_BARRIER && !fault);
}

static const char* run_grid(unsigned blocks, unsigned threads, unsigned seed) {
    if (fault) fibers_made = 0;  // those of a failed launch are stuck inside its kernel
    fail(nullptr, 0);
    phase = 0;
    while (fibers_made < threads) make_fiber();
    gridDim.x = blocks;
    blockDim.x = threads;
    shuffled = seed;
    randomness.seed(seed);
    std::vector<unsigned> order(blocks);
    std::iota(order.begin(), order.end(), 0);
    if (shuffled) std::shuffle(order.begin(), order.end(), randomness);
    for (unsigned turn = 0; turn < blocks && !fault; turn++) {
        blockIdx.x = order[turn];
        run_block();
    }
    static std::string message;
    message = !fault ? "" : fault_line ? fault + (" at line " + std::to_string(fault_line)) : fault;
    return message.c_str();
}

// Wait for the rest of the warp. Returns its first fiber.
UNWATCHED static Fiber* meet(unsigned mask, uint64_t value, int line) {
    if (mask != 0xffffffffu) fail("only full masks are emulated", line);
    fibers[threadIdx.x].offered = value;
    pause(AT_WARP_CALL, line);
    return fibers + threadIdx.x / 32 * 32;
}

template <typename T, typename Operation> T update(T* address, Operation operation, T value) {
    if (shuffled) pause(READY, 0);
    volatile T* word = address;
    T old = *word;
    *word = operation(old, value);
    return old;
}

// A parameter's type as NumPy spells it, with a star for a pointer.
template <typename T> std::string spelling() {
    if constexpr (std::is_pointer_v<T>) return spelling<std::remove_pointer_t<T>>() + "*";
    else return (std::is_signed_v<T> ? "i" : "u") + std::to_string(sizeof(T));
}

template <typename... T> const char* parameters(void (*)(T...)) {
    static const std::string text = ((spelling<T>() + " ") + ...);
    return text.c_str();
}

template <typename... T, size_t... I>
void call(void (*kernel)(T...), const uint64_t* words, std::index_sequence<I...>) {
    kernel(T(words[I])...);
}

template <typename... T>
const char* launch(void (*kernel)(T...), const uint64_t* words, unsigned blocks, unsigned threads, unsigned seed) {
    body = [=] { call(kernel, words, std::index_sequence_for<T...>()); };
    return run_grid(blocks, threads, seed);
}

}  // namespace emulator

#define EXPORT(kernel)                                                                                  \
    extern "C" const char* parameters_##kernel() { return emulator::parameters(kernel); }               \
    extern "C" const char* launch_##kernel(const uint64_t* words, int blocks, int threads, int seed) {  \
        return emulator::launch(kernel, words, blocks, threads, seed);                                  \
    }

inline void __syncthreads(int line = __builtin_LINE()) { emulator::pause(emulator::AT_BARRIER, line); }

inline unsigned __ballot_sync(unsigned mask, bool vote, int line = __builtin_LINE()) {
    emulator::meet(mask, vote, line);
    return emulator::ballots[threadIdx.x / 32];
}

template <typename T> T __shfl_sync(unsigned mask, T value, int lane, int line = __builtin_LINE()) {
    return T(emulator::meet(mask, value, line)[lane & 31].delivered);
}

template <typename T> T __shfl_up_sync(unsigned mask, T value, unsigned distance, int line = __builtin_LINE()) {
    unsigned lane = threadIdx.x % 32;
    return T(emulator::meet(mask, value, line)[lane < distance ? lane : lane - distance].delivered);
}

template <typename T> T atomicAdd(T* word, T value) { return emulator::update(word, std::plus<T>(), value); }
template <typename T> T atomicOr(T* word, T value) { return emulator::update(word, std::bit_or<T>(), value); }
template <typename T> T __ldca(const T* address) { return *static_cast<const volatile T*>(address); }
template <typename T> T __ldg(const T* address) { return *address; }
inline int __ffs(int bits) { return __builtin_ffs(bits); }
inline int __popc(unsigned bits) { return __builtin_popcount(bits); }
