// Run a launch, a warp at a time. In order, one block follows another and each warp runs up to a barrier.
// Shuffled, several blocks are resident, and random warps take turns of a few instructions.
#pragma once
#include <numeric>

#include "arithmetic.h"
#include "machine.h"

constexpr u32 RESIDENT_BLOCKS = 3, LONGEST_TURN = 200;

inline void branch(Warp& warp, const Instruction& instruction, u32 taken) {
    Path& path = warp.paths.back();
    u32 next = path.pc, others = path.mask & ~taken;
    if (!others) {
        path.pc = instruction.target;
    } else if (taken) {
        path.pc = instruction.rejoin;
        warp.paths.push_back({instruction.target, instruction.rejoin, taken});
        warp.paths.push_back({next, instruction.rejoin, others});
    }
}

inline void execute(Warp& warp, Instruction& instruction, u32 mask) {
    if (instruction.flow == BRANCH) return branch(warp, instruction, mask);
    if (!mask) return;
    if (instruction.flow == NEXT) return instruction.run(warp, instruction, mask);
    if (instruction.flow == BARRIER) {
        if (mask != warp.living) throw Fault{"a barrier that only some lanes reach"};
        warp.at_barrier = true;
    } else {
        warp.living &= ~mask;
        for (Path& path : warp.paths) path.mask &= ~mask;
    }
}

inline void run_warp(Warp& warp, u64 most_instructions) {
    Launch& launch = *warp.launch;
    while (!warp.at_barrier && !warp.paths.empty() && most_instructions--) {
        Path& path = warp.paths.back();
        if (path.pc == path.rejoin || !path.mask) {
            warp.paths.pop_back();
            continue;
        }
        Instruction& instruction = launch.kernel->code[path.pc++];
        u32 mask = path.mask;
        launch.traffic.instructions += instruction.cost;
        launch.traffic.lanes += instruction.cost * std::popcount(mask);
        if (instruction.guarded) mask &= instruction.negated ? ~warp.ballot(instruction.guard) : warp.ballot(instruction.guard);
        try {
            execute(warp, instruction, mask);
        } catch (const Fault& fault) {
            throw Fault{fault.cause + " in " + launch.kernel->name + ":" + instruction.text};
        }
    }
}

inline void start_block(Launch& launch, Block& block, u32 index) {
    const Kernel& kernel = *launch.kernel;
    block.index = index, block.phase = 0;
    block.shared.assign(kernel.shared_bytes, RUBBISH);
    block.shared_words.assign(launch.watches_races ? kernel.shared_bytes / 4 + 1 : 0, {});
    block.stale.clear();
    block.warps.resize((launch.threads + WARP - 1) / WARP);
    u32 thread = 0;
    for (Warp& warp : block.warps) {
        warp.launch = &launch, warp.block = &block, warp.constants = kernel.constants.data();
        warp.first_thread = thread, warp.living = low_bits(launch.threads - thread), warp.at_barrier = false;
        warp.paths.assign(1, {0, u32(kernel.code.size()), warp.living});
        warp.registers.resize(std::max<size_t>(warp.registers.size(), kernel.registers));
        for (u32 lane = 0; lane < WARP; lane++, thread++) {
            warp.registers[THREAD_INDEX].of[lane] = thread;
            warp.registers[BLOCK_SIZE].of[lane] = launch.threads;
            warp.registers[BLOCK_INDEX].of[lane] = index;
            warp.registers[GRID_SIZE].of[lane] = launch.blocks;
        }
    }
}

// Release a barrier if every living warp waits there. False once the block has ended.
inline bool pass_barrier(Block& block) {
    const Warp* waiting = nullptr;
    for (const Warp& warp : block.warps) {
        if (!warp.living) continue;
        if (!warp.at_barrier) return true;
        if (waiting && waiting->paths.back().pc != warp.paths.back().pc)
            throw Fault{"threads wait at different barriers in " + warp.launch->kernel->name};
        waiting = &warp;
    }
    for (Warp& warp : block.warps) warp.at_barrier = false;
    block.phase++;
    return waiting;
}

inline bool advance(Launch& launch, Block& block) {
    for (Warp& warp : block.warps)
        if (launch.random) run_warp(block.warps[launch.draw(block.warps.size())], 1 + launch.draw(LONGEST_TURN));
        else run_warp(warp, ~0ull);
    return pass_barrier(block);
}

inline void run_launch(Launch& launch) {
    static Block blocks[RESIDENT_BLOCKS];
    for (Instruction& instruction : launch.kernel->code) instruction.last_allocation = nullptr;
    std::vector<u32> waiting(launch.blocks);
    std::iota(waiting.rbegin(), waiting.rend(), 0);
    for (u32 count = launch.blocks; launch.random && count; count--) std::swap(waiting[count - 1], waiting[launch.draw(count)]);
    bool running[RESIDENT_BLOCKS] = {};
    while (!waiting.empty() || std::ranges::count(running, true)) {
        u32 slot = launch.random ? launch.draw(RESIDENT_BLOCKS) : 0;
        if (!running[slot] && waiting.empty()) continue;
        if (!running[slot]) start_block(launch, blocks[slot], waiting.back()), waiting.pop_back();
        running[slot] = advance(launch, blocks[slot]);
    }
}
