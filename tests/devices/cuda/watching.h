// The part of emulator.cpp that sees each load and store. It finds races, and counts memory traffic.
//
// -fsanitize=thread makes g++ call a hook at each access, and these hooks replace that sanitizer's library.
//
// Races follow CUDA's rule: within a launch, only a barrier orders accesses, and only in one block.
// Atomic and volatile accesses are declared races, and may meet each other. A word that is read through
// __ldg may not be written at all. The order in which the fibers happen to run plays no part.
//
// Loads, stores and atomics are counted for each thread. Sectors are counted for each request of a warp:
// the distinct 32-byte pieces that its lanes touch at their n-th execution of one instruction since they
// last met. No cache is modelled.

constexpr unsigned WRITES = 1 << WRITE | 1 << DECLARED_WRITE;
constexpr unsigned CONFLICTS[KINDS] = {WRITES, ~0u, 1 << WRITE, 1 << READ | 1 << WRITE | 1 << CONSTANT_READ, WRITES};
constexpr unsigned SEVERAL = ~0u;

// The accesses of one kind to one word. Phases only grow, and 0 is never.
struct History {
    unsigned first_phase, last_phase, last_thread;
};

struct Range {
    uintptr_t start, bytes;
    History (*words)[KINDS];
    bool shared;
};

enum Traffic { LOADS, STORES, ATOMICS, LOAD_SECTORS, STORE_SECTORS, ATOMIC_SECTORS, COUNTS };

// The sectors that the lanes of a warp touched at one instruction, each lane's in order.
struct Instruction {
    const void* address;
    Traffic kind;
    std::vector<Word> sectors[32];
};

static Range ranges[64];
static unsigned num_ranges;
static bool watching_races;
static Word* traffic;  // COUNTS of them, or null
static std::vector<Instruction> instructions[32];
static unsigned num_instructions[32];

static void add_range(const char* start, size_t bytes, bool shared) {
    auto words = watching_races ? (History(*)[KINDS])calloc(bytes / 4 + 4, sizeof(History[KINDS])) : nullptr;
    ranges[num_ranges++] = {uintptr_t(start), bytes, words, shared};
}

static void forget_ranges() {
    while (num_ranges) free(ranges[--num_ranges].words);
    std::fill(num_instructions, num_instructions + 32, 0);
    watching_races = false;
    traffic = nullptr;
}

static void check_word(History* word, Access access, bool shared) {
    for (unsigned other = 0; other < KINDS; other++) {
        const History& earlier = word[other];
        if (!earlier.first_phase || !(CONFLICTS[access] >> other & 1)) continue;
        if (access == CONSTANT_READ || other == CONSTANT_READ) fault = "a write under __ldg";
        else if (earlier.first_phase < first_phase && !shared) fault = "a race between blocks";
        else if (earlier.last_phase == phase && earlier.last_thread != threadIdx.x) fault = "a race within a block";
    }
    History& own = word[access];
    bool alone = own.last_phase != phase || own.last_thread == threadIdx.x;
    own.last_thread = alone ? threadIdx.x : SEVERAL;
    own.last_phase = phase;
    if (!own.first_phase) own.first_phase = phase;
}

static void count_access(Access access, const void* address, Word sector) {
    Traffic kind = access == ATOMIC ? ATOMICS : access == WRITE || access == DECLARED_WRITE ? STORES : LOADS;
    traffic[kind]++;
    unsigned warp = threadIdx.x / 32, index = 0;
    std::vector<Instruction>& known = instructions[warp];
    while (index < num_instructions[warp] && known[index].address != address) index++;
    if (index == num_instructions[warp]) {
        if (known.size() == num_instructions[warp]++) known.emplace_back();
        known[index].address = address;
        known[index].kind = kind;
        for (auto& sectors : known[index].sectors) sectors.clear();
    }
    known[index].sectors[threadIdx.x % 32].push_back(sector);
}

// The lanes of `warp` have met.
static void count_sectors(unsigned warp) {
    for (; num_instructions[warp]; num_instructions[warp]--) {
        const Instruction& instruction = instructions[warp][num_instructions[warp] - 1];
        for (size_t request = 0, distinct = 1; distinct; request++) {
            Word seen[32];
            distinct = 0;
            for (const auto& sectors : instruction.sectors)
                if (request < sectors.size() && !std::count(seen, seen + distinct, sectors[request]))
                    seen[distinct++] = sectors[request];
            traffic[LOAD_SECTORS + instruction.kind] += distinct;
        }
    }
}

void note(const volatile void* address, unsigned bytes, Access access, const void* instruction) {
    for (unsigned index = 0; index < num_ranges; index++) {
        const Range& range = ranges[index];
        uintptr_t offset = uintptr_t(address) - range.start;
        if (offset >= range.bytes) continue;
        if (traffic && !range.shared) count_access(access, instruction, Word(index) << 48 | offset / 32);
        for (unsigned byte = 0; watching_races && byte < bytes; byte += 4)
            check_word(range.words[(offset + byte) / 4], access == ATOMIC ? DECLARED_WRITE : access, range.shared);
        return;
    }
}

// Before a launch of a watched build, the host calls `watch`, and then `watch_memory` for each allocation.
extern "C" void watch(bool races, Word* counts) {
    watching_races = races;
    traffic = counts;
}

extern "C" void watch_memory(const char* start, size_t bytes) { add_range(start, bytes, false); }

#define HOOK(name, bytes, access) \
    extern "C" void __tsan_##name##bytes(void* address) { note(address, bytes, access, __builtin_return_address(0)); }
#define HOOKS(bytes)                          \
    HOOK(read, bytes, READ)                   \
    HOOK(write, bytes, WRITE)                 \
    HOOK(volatile_read, bytes, DECLARED_READ) \
    HOOK(volatile_write, bytes, DECLARED_WRITE)
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)

extern "C" void __tsan_read_range(void* address, long bytes) { note(address, bytes, READ, __builtin_return_address(0)); }
extern "C" void __tsan_write_range(void* address, long bytes) { note(address, bytes, WRITE, __builtin_return_address(0)); }
extern "C" void __tsan_init() {}
