// What the parts of the mock share: memory, a parsed kernel, and a running warp.
#pragma once
#include <algorithm>
#include <array>
#include <bit>
#include <cstdint>
#include <cstring>
#include <map>
#include <memory>
#include <string>
#include <unordered_map>
#include <utility>
#include <vector>

using u8 = uint8_t;
using u16 = uint16_t;
using u32 = uint32_t;
using u64 = uint64_t;
using i64 = int64_t;

constexpr u32 WARP = 32, SECTOR = 32;
constexpr u64 DEVICE_BIT = 1ull << 56;  // in every device address, so that the host cannot read one
constexpr u64 SHARED_BIT = 1ull << 57;  // in a generic address of shared memory
constexpr u8 RUBBISH = 0xA5;            // what new memory holds

// On a GPU this would be a crash, a hang or an undefined answer. It also reports PTX that we cannot run.
struct Fault {
    std::string cause;
};

#define FOR_LANES(lane, mask) for (u32 rest = (mask), lane; rest && (lane = __builtin_ctz(rest), true); rest &= rest - 1)

// `Declared` accesses are atomic, volatile or `ld.ca`: the kernels use them where they mean to race.
enum Access { READ, WRITE, DECLARED_READ, DECLARED_WRITE, CONSTANT_READ, ACCESS_KINDS };

// Who made one kind of access to a word. A phase is the stretch between two barriers.
struct Accessor {
    u32 launch, block, phase, thread;
};
using WordHistory = std::array<Accessor, ACCESS_KINDS>;

constexpr int HOST = -1;

struct Allocation {
    u64 address, size;
    int gpu;  // or HOST, for pinned memory
    u32 machine;
    std::vector<WordHistory> words;  // if races are watched
    std::vector<u32> sectors;        // if traffic is counted: the last launch that touched each

    bool holds(u64 start, u64 bytes) const { return start >= address && start + bytes <= address + size; }
};

inline std::map<u64, Allocation> allocations;

inline Allocation* allocation_at(u64 address, u64 bytes) {
    auto after = allocations.upper_bound(address);
    return after != allocations.begin() && (--after)->second.holds(address, bytes) ? &after->second : nullptr;
}

inline u8* host_pointer(u64 address) { return reinterpret_cast<u8*>(address & ~DEVICE_BIT); }

// A register of each lane. Narrower values are zero-extended, and a predicate is the lowest bit.
struct alignas(64) Lanes {
    u64 of[WARP];
};

struct Type {
    char kind = 'b';  // b, u, s or f
    int bits = 64;
};

enum Space { GENERIC, GLOBAL, SHARED, PARAMETER };
enum Flow { NEXT, BRANCH, BARRIER, RETURN };
enum SpecialRegister { THREAD_INDEX, BLOCK_SIZE, BLOCK_INDEX, GRID_SIZE, SPECIAL_REGISTERS };

struct Warp;
struct Instruction;
using Handler = void (*)(Warp&, Instruction&, u32 mask);
using Operand = int;  // a register or, if negative, the complement of a constant's index
constexpr Operand ZERO = ~0;

struct Instruction {
    Handler run = nullptr;
    Flow flow = NEXT;
    u32 cost = 1;  // in warp instructions
    Operand guard = ZERO;
    bool guarded = false, negated = false;
    u32 num_outputs = 0;
    Operand outputs[4] = {}, inputs[5] = {ZERO, ZERO, ZERO, ZERO, ZERO};
    u32 target = 0, rejoin = 0;  // of a branch, and where its two sides meet again
    Type type, source_type;
    Space space = GENERIC;
    Access access = READ;
    bool flushes = false, may_be_stale = false;
    u32 items = 1;  // of a vector load or store
    i64 offset = 0;
    Allocation* last_allocation = nullptr;
    std::string text;
};

struct Parameter {
    u32 offset, bytes;
};

struct Kernel {
    std::string name;
    std::vector<Instruction> code;
    std::vector<Lanes> constants{1};
    std::vector<Parameter> parameters;
    u32 parameter_bytes = 0, shared_bytes = 0, registers = SPECIAL_REGISTERS, largest_block = 1024;
    int gpu = 0;
};

// tests/devices/cuda/mock/__init__.py names and explains these, in this order.
struct Traffic {
    u64 instructions, lanes, load_sectors, store_sectors, distinct_sectors, host_sectors, atomics, shared_atomics;
};

struct Launch {
    Kernel* kernel;
    u32 blocks, threads, number;
    std::vector<u8> parameters;
    u64 random;  // 0 runs everything in order
    bool watches_races, counts_traffic;
    Traffic traffic{};

    u32 draw(u32 bound) {
        random = random * 6364136223846793005ull + 1442695040888963407ull;
        return (random >> 33) % bound;
    }
};

// Lanes that run together from `pc` until they reach `rejoin`.
struct Path {
    u32 pc, rejoin, mask;
};

struct Block;

struct Warp {
    Launch* launch;
    Block* block;
    u32 first_thread, living;
    bool at_barrier;
    std::vector<Path> paths;  // a stack; empty once the warp has ended
    std::vector<Lanes> registers;
    const Lanes* constants;

    const u64* read(Operand operand) const { return (operand < 0 ? constants[~operand] : registers[operand]).of; }

    void write(Operand operand, const Lanes& values, u32 mask) {
        u64* __restrict out = registers[operand].of;
        for (u64 lane = 0; lane < WARP; lane++) out[lane] = u64(mask) >> lane & 1 ? values.of[lane] : out[lane];
    }

    u32 ballot(Operand predicate) const {
        const u64* values = read(predicate);
        u64 mask = 0;
        for (u64 lane = 0; lane < WARP; lane++) mask |= (values[lane] & 1) << lane;
        return mask;
    }
};

struct Block {
    u32 index, phase;
    std::vector<Warp> warps;
    std::vector<u8> shared;
    std::vector<WordHistory> shared_words;
    std::unordered_map<u64, u64> stale;  // what each `ld.ca` first read at an address
};
