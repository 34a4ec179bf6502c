// Loads, stores and atomics. Each is checked for bounds and alignment, and may be watched and counted.
//
// Races follow CUDA's rule: within a launch only a barrier orders accesses, and only in one block. Declared
// accesses may meet each other. A word that is read through `ld.nc` may not be written at all. The order in
// which the threads happen to run plays no part.
#pragma once
#include "arithmetic.h"
#include "machine.h"

constexpr u32 WRITES = 1 << WRITE | 1 << DECLARED_WRITE;
constexpr u32 CONFLICTS[ACCESS_KINDS] = {WRITES, ~0u, 1 << WRITE, 1 << READ | 1 << WRITE | 1 << CONSTANT_READ, WRITES};
constexpr u32 SEVERAL = ~0u;

inline void watch_word(WordHistory& word, Access access, Accessor now) {
    for (u32 kind = 0; kind < ACCESS_KINDS; kind++) {
        const Accessor& other = word[kind];
        if (other.launch != now.launch || !(CONFLICTS[access] >> kind & 1)) continue;
        if (access == CONSTANT_READ || kind == CONSTANT_READ) throw Fault{"a write under __ldg"};
        if (other.block != now.block) throw Fault{"a race between blocks"};
        if (other.phase == now.phase && other.thread != now.thread) throw Fault{"a race within a block"};
    }
    Accessor& last = word[access];
    if (last.launch == now.launch && last.block != now.block) now.block = SEVERAL;
    if (last.launch == now.launch && last.phase == now.phase && last.thread != now.thread) now.thread = SEVERAL;
    last = now;
}

// One instruction's access to memory, for a whole warp.
class Request {
public:
    Request(Warp& warp, Instruction& instruction)
        : warp(warp), launch(*warp.launch), instruction(instruction), addresses(warp.read(instruction.inputs[0])),
          bytes(instruction.type.bits / 8 * instruction.items) {}

    u8* locate(u32 lane) {
        u64 address = addresses[lane] + instruction.offset;
        if (address & (bytes - 1)) throw Fault{"a misaligned address"};
        if (instruction.space == PARAMETER) return within(launch.parameters, address);
        if (instruction.space == SHARED || (instruction.space == GENERIC && address & SHARED_BIT)) {
            u8* place = within(warp.block->shared, u32(address));
            if (launch.watches_races) watch(&warp.block->shared_words[u32(address) / 4], lane);
            shared_lanes++;
            return place;
        }
        Allocation& memory = allocation(address);
        if (launch.watches_races) {
            memory.words.resize(memory.size / 4 + 1);
            watch(&memory.words[(address - memory.address) / 4], lane);
        }
        if (launch.counts_traffic) count(memory, address / SECTOR);
        return host_pointer(address);
    }

    u32 num_sectors = 0, shared_lanes = 0;

private:
    u8* within(std::vector<u8>& memory, u64 offset) const {
        if (offset + bytes > memory.size()) throw Fault{"an access outside shared memory or the parameters"};
        return &memory[offset];
    }

    Allocation& allocation(u64 address) {
        Allocation*& memory = instruction.last_allocation;
        if (memory && memory->holds(address, bytes)) return *memory;
        memory = allocation_at(address, bytes);
        if (!memory) throw Fault{"an access outside every allocation"};
        if (memory->gpu != HOST && memory->gpu != launch.kernel->gpu) throw Fault{"an access to another GPU's memory"};
        return *memory;
    }

    void watch(WordHistory* words, u32 lane) {
        Accessor now{launch.number, warp.block->index, warp.block->phase, warp.first_thread + lane};
        for (u32 byte = 0; byte < bytes; byte += 4) watch_word(words[byte / 4], instruction.access, now);
    }

    void count(Allocation& memory, u64 sector) {
        if (std::find(sectors, sectors + num_sectors, sector) != sectors + num_sectors) return;
        sectors[num_sectors++] = sector;
        memory.sectors.resize(memory.size / SECTOR + 1);
        u32& last_launch = memory.sectors[sector - memory.address / SECTOR];
        launch.traffic.distinct_sectors += last_launch != launch.number;
        launch.traffic.host_sectors += last_launch != launch.number && memory.gpu == HOST;
        last_launch = launch.number;
    }

    Warp& warp;
    Launch& launch;
    Instruction& instruction;
    const u64* addresses;
    u32 bytes;
    u64 sectors[WARP];
};

template <typename T> u64 fetch(const u8* place, Type type) { return extend(*reinterpret_cast<const T*>(place), type); }

template <typename T> void load(Warp& warp, Instruction& instruction, u32 mask) {
    Request request(warp, instruction);
    if (instruction.inputs[0] < 0 && instruction.items == 1 && !warp.launch->watches_races)  // one address for all
        return broadcast(warp, instruction.outputs[0], fetch<T>(request.locate(0), instruction.type), mask);
    FOR_LANES(lane, mask) {
        const u8* place = request.locate(lane);
        for (u32 item = 0; item < instruction.items; item++, place += sizeof(T)) {
            u64 value = fetch<T>(place, instruction.type);
            if (instruction.may_be_stale && warp.launch->random)
                value = warp.block->stale.try_emplace(u64(place), value).first->second;
            warp.registers[instruction.outputs[item]].of[lane] = value;
        }
    }
    warp.launch->traffic.load_sectors += request.num_sectors;
}

template <typename T> void store(Warp& warp, Instruction& instruction, u32 mask) {
    Request request(warp, instruction);
    FOR_LANES(lane, mask) {
        T* place = reinterpret_cast<T*>(request.locate(lane));
        for (u32 item = 0; item < instruction.items; item++) place[item] = warp.read(instruction.inputs[1 + item])[lane];
    }
    warp.launch->traffic.store_sectors += request.num_sectors;
}

// The lanes take their turns from a random one, if the launch is shuffled.
template <typename T, typename Operation> void atomic(Warp& warp, Instruction& instruction, u32 mask) {
    Request request(warp, instruction);
    u32 first = warp.launch->random ? warp.launch->draw(WARP) : 0;
    FOR_LANES(turn, std::rotr(mask, first)) {
        u32 lane = (first + turn) % WARP;
        T *place = reinterpret_cast<T*>(request.locate(lane)), old = *place;
        *place = Operation()(old, T(warp.read(instruction.inputs[1])[lane]), T(0), 0);
        warp.registers[instruction.outputs[0]].of[lane] = old;
    }
    Traffic& traffic = warp.launch->traffic;
    traffic.store_sectors += request.num_sectors;
    traffic.atomics += std::popcount(mask) - request.shared_lanes;
    traffic.shared_atomics += request.shared_lanes;
}

template <typename Operation> Handler atomic_on_unsigned(Type type) {
    if (type.kind == 's' || type.kind == 'f') return nullptr;
    return type.bits == 32 ? atomic<u32, Operation> : atomic<u64, Operation>;
}

#define BY_WIDTH(handler)                                                                                   \
    [](Type type) -> Handler {                                                                              \
        return type.bits == 8 ? handler<u8> : type.bits == 16 ? handler<u16> : type.bits == 32 ? handler<u32> \
                                                                                               : handler<u64>; \
    }

inline const std::map<std::string, Handler (*)(Type)> MEMORY = {
    {"ld", BY_WIDTH(load)},
    {"st", BY_WIDTH(store)},
    {"atom.add", atomic_on_unsigned<OF(T(a + b))>},
    {"atom.and", atomic_on_unsigned<OF(T(a & b))>},
    {"atom.or", atomic_on_unsigned<OF(T(a | b))>},
    {"atom.min", atomic_on_unsigned<OF(std::min(a, b))>},
    {"atom.max", atomic_on_unsigned<OF(std::max(a, b))>},
    {"atom.exch", atomic_on_unsigned<OF(b)>},
};
