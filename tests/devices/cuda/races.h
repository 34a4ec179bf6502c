// Fails a launch in which two threads reach one word with nothing to order them. Follows emulator.h.
//
// -fsanitize=thread makes g++ call a hook at each load and store. These hooks replace that sanitizer's
// library, and know CUDA's rule: within a launch, only a barrier orders accesses, and only in one block.
// Atomic and volatile accesses are declared races, and may meet each other. A word that is read through
// __ldg may not be written at all. The order in which the fibers happen to run plays no part.

extern "C" char __start_block_shared[] __attribute__((weak)), __stop_block_shared[] __attribute__((weak));

namespace races {

enum Kind { READ, WRITE, DECLARED_READ, DECLARED_WRITE, CONSTANT_READ, KINDS };

constexpr unsigned WRITES = 1 << WRITE | 1 << DECLARED_WRITE;
constexpr unsigned RIVALS[KINDS] = {WRITES, ~0u, 1 << WRITE, 1 << READ | 1 << WRITE | 1 << CONSTANT_READ, WRITES};
constexpr unsigned SEVERAL = ~0u;

// The accesses of one kind to one word. Phases only grow, and 0 is never.
struct Accesses {
    unsigned first_phase, last_phase, last_thread;
};

struct Range {
    uintptr_t start, bytes;
    Accesses (*words)[KINDS];
};

static Range ranges[32];
static unsigned num_ranges;

UNWATCHED static void note_word(Accesses* word, Kind kind, bool shared) {
    for (unsigned other = 0; other < KINDS; other++) {
        const Accesses& earlier = word[other];
        if (!earlier.first_phase || !(RIVALS[kind] >> other & 1)) continue;
        if (kind == CONSTANT_READ || other == CONSTANT_READ) emulator::fault = "a write under __ldg";
        else if (earlier.first_phase < emulator::first_phase && !shared) emulator::fault = "a race between blocks";
        else if (earlier.last_phase == emulator::phase && earlier.last_thread != threadIdx.x)
            emulator::fault = "a race within a block";
    }
    Accesses& own = word[kind];
    bool alone = own.last_phase != emulator::phase || own.last_thread == threadIdx.x;
    own.last_thread = alone ? threadIdx.x : SEVERAL;
    own.last_phase = emulator::phase;
    if (!own.first_phase) own.first_phase = emulator::phase;
}

UNWATCHED static void note(const void* address, unsigned bytes, Kind kind) {
    for (unsigned index = 0; index < num_ranges; index++) {
        uintptr_t offset = uintptr_t(address) - ranges[index].start;
        if (offset >= ranges[index].bytes) continue;
        for (unsigned byte = 0; byte < bytes; byte += 4)
            note_word(ranges[index].words[(offset + byte) / 4], kind, index == 0);
        return;
    }
}

}  // namespace races

// The host calls unwatch and then watch, for each array, before a launch.
extern "C" UNWATCHED void watch(const char* start, size_t bytes) {
    auto words = (races::Accesses(*)[races::KINDS])calloc(bytes / 4 + 2, sizeof(races::Accesses[races::KINDS]));
    races::ranges[races::num_ranges++] = {uintptr_t(start), bytes, words};
}

extern "C" UNWATCHED void unwatch() {
    while (races::num_ranges) free(races::ranges[--races::num_ranges].words);
    watch(__start_block_shared, __stop_block_shared - __start_block_shared);
}

#define HOOK(name, bytes, kind) \
    extern "C" UNWATCHED void __tsan_##name##bytes(void* address) { races::note(address, bytes, races::kind); }
#define HOOKS(bytes)                          \
    HOOK(read, bytes, READ)                   \
    HOOK(write, bytes, WRITE)                 \
    HOOK(volatile_read, bytes, DECLARED_READ) \
    HOOK(volatile_write, bytes, DECLARED_WRITE)
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)

extern "C" UNWATCHED void __tsan_read_range(void* address, long bytes) { races::note(address, bytes, races::READ); }
extern "C" UNWATCHED void __tsan_write_range(void* address, long bytes) { races::note(address, bytes, races::WRITE); }
extern "C" UNWATCHED void __tsan_init() {}

#define __ldg(address) constant_read(address)
template <typename T> UNWATCHED T constant_read(const T* address) {
    races::note(address, sizeof(T), races::CONSTANT_READ);
    return *address;
}
