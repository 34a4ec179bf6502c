// Runs CUDA source on the host: block after block, with a fiber for each thread of a block.
//
// A fiber runs until it reaches a vote, a shuffle or a barrier. All the threads that one involves must
// arrive at the same line, or the launch fails. With a seed, blocks, warps and lanes take turns in a
// shuffled order, and a thread also gives way before each atomic. Shared memory starts as rubbish.

#include <time.h>
#include <ucontext.h>

#include <algorithm>
#include <cstdint>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <vector>

#define EMULATOR_RUNTIME
#include "emulator.h"

Dimension threadIdx, blockIdx, blockDim, gridDim;

namespace emulator {

enum State { READY, AT_WARP_CALL, AT_BARRIER, DONE };

struct Fiber {
    void* resume_at[5];
    State state;
    int line;
    Word offered;
    Word delivered;  // what it offered to the last call that its warp completed
};

constexpr size_t STACK_BYTES = 32 << 10;
static Fiber fibers[1024];
static unsigned fibers_made;
static void* scheduler[5];
static unsigned ballots[32];
static void (*body)(void**);
static void** body_arguments;
static const char* fault;
static int fault_line;
static unsigned phase;        // counts blocks and barriers
static unsigned first_phase;  // of the running block
static Word random_state;
static bool shuffled;

#include "watching.h"

static unsigned next_random() {
    random_state = random_state * 6364136223846793005ull + 1442695040888963407ull;
    return random_state >> 33;
}

// swapcontext makes a system call each time, so ucontext only starts a fiber, and these switch.
#define SWITCHING __attribute__((noipa)) static void
SWITCHING jump(void** to) { __builtin_longjmp(to, 1); }
SWITCHING transfer(void** from, void** to) {
    if (!__builtin_setjmp(from)) jump(to);
}

static void pause(State state, int line) {
    Fiber& self = fibers[threadIdx.x];
    self.state = state;
    self.line = line;
    transfer(self.resume_at, scheduler);
}

static void fiber_main() {
    for (;;) {
        pause(DONE, 0);
        body(body_arguments);
    }
}

SWITCHING make_fiber() {
    static ucontext_t context;
    getcontext(&context);
    context.uc_stack.ss_sp = malloc(STACK_BYTES);
    context.uc_stack.ss_size = STACK_BYTES - fibers_made % 64 * 64;  // or all stacks share a few cache sets
    makecontext(&context, fiber_main, 0);
    threadIdx.x = fibers_made++;
    if (!__builtin_setjmp(scheduler)) setcontext(&context);
}

static void fail(const char* what, int line) {
    fault = what;
    fault_line = line;
}

// Give each ready lane a turn. False once the warp has ended or waits at a barrier.
static bool advance(unsigned warp) {
    Fiber* lanes = fibers + 32 * warp;
    unsigned start = shuffled ? next_random() % 32 : 0, stride = shuffled ? next_random() % 32 | 1 : 1;
    for (unsigned turn = 0; turn < 32; turn++) {
        unsigned lane = (start + turn * stride) % 32;
        threadIdx.x = 32 * warp + lane;
        if (lanes[lane].state == READY) transfer(scheduler, lanes[lane].resume_at);
    }
    for (unsigned lane = 0; lane < 32; lane++)
        if (lanes[lane].state == READY) return true;
    count_sectors(warp);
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

static void run_block() {
    unsigned warps[32], running = 0;
    first_phase = phase + 1;
    do {
        phase++;
        for (unsigned thread = 0; thread < blockDim.x; thread++) fibers[thread].state = READY;
        for (unsigned warp = 0; warp < blockDim.x / 32; warp++) warps[running++] = warp;
        while (running && !fault) {
            if (shuffled && next_random() % 4 == 0) std::swap(warps[next_random() % running], warps[running - 1]);
            if (!advance(warps[running - 1])) running--;
        }
        for (unsigned thread = 0; thread < blockDim.x && !fault; thread += 32)
            if (fibers[thread].line != fibers->line) fail("a block diverges", fibers->line);
    } while (fibers->state == AT_BARRIER && !fault);
}

// `launch` is the blocks, the threads of each, and a seed. Returns what went wrong, or "".
const char* run_grid(void (*thread)(void**), void** arguments, const unsigned* launch, char* shared, char* shared_end) {
    if (fault) fibers_made = 0;  // those of a failed launch are stuck inside its kernel
    fail(nullptr, 0);
    phase = 0;
    body = thread;
    body_arguments = arguments;
    gridDim.x = launch[0];
    blockDim.x = launch[1];
    shuffled = random_state = launch[2];
    while (fibers_made < blockDim.x) make_fiber();
    if (watching_races) add_range(shared, shared_end - shared, true);
    std::vector<unsigned> order(gridDim.x);
    for (unsigned block = 0; block < gridDim.x; block++) {
        order[block] = block;
        if (shuffled) std::swap(order[block], order[next_random() % (block + 1)]);
    }
    for (unsigned turn = 0; turn < gridDim.x && !fault; turn++) {
        blockIdx.x = order[turn];
        std::fill(shared, shared_end, 0xA5);
        run_block();
    }
    forget_ranges();
    static char message[100];
    snprintf(message, sizeof message, fault_line ? "%s at line %d" : "%s", fault ? fault : "", fault_line);
    return message;
}

// Wait for the rest of the warp.
static void meet(unsigned mask, Word value, int line) {
    if (mask != 0xffffffffu) fail("only full masks are emulated", line);
    fibers[threadIdx.x].offered = value;
    pause(AT_WARP_CALL, line);
}

void barrier(int line) { pause(AT_BARRIER, line); }

unsigned vote(unsigned mask, bool value, int line) {
    meet(mask, value, line);
    return ballots[threadIdx.x / 32];
}

Word shuffle(unsigned mask, Word value, unsigned lane, int line) {
    meet(mask, value, line);
    return fibers[threadIdx.x / 32 * 32 + lane].delivered;
}

void give_way() {
    if (shuffled) pause(READY, 0);
}

Word clock() {
    timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000000000ull + now.tv_nsec;
}

}  // namespace emulator
