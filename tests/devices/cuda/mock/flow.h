// Two analyses of a parsed kernel: where divergent lanes meet again, and which registers can share storage.
#pragma once
#include "machine.h"

// The end of the kernel counts as the instruction after the last.
inline std::vector<u32> successors(const Kernel& kernel, u32 pc) {
    const Instruction& instruction = kernel.code[pc];
    if (instruction.flow != BRANCH && instruction.flow != RETURN) return {pc + 1};
    u32 target = instruction.flow == BRANCH ? instruction.target : kernel.code.size();
    return instruction.guarded ? std::vector{target, pc + 1} : std::vector{target};
}

inline std::vector<std::vector<u32>> predecessors(const Kernel& kernel) {
    std::vector<std::vector<u32>> before(kernel.code.size() + 1);
    for (u32 pc = 0; pc < kernel.code.size(); pc++)
        for (u32 next : successors(kernel, pc)) before[next].push_back(pc);
    return before;
}

// Lanes meet at a branch's immediate post-dominator, which is found as by Cooper, Harvey and Kennedy (2001).
inline void find_rejoins(Kernel& kernel) {
    constexpr u32 UNKNOWN = ~0u;
    auto before = predecessors(kernel);
    u32 end = kernel.code.size();
    std::vector<u32> postorder, rank(end + 1, UNKNOWN), dominator(end + 1, UNKNOWN);
    auto visit = [&](auto& self, u32 pc) -> void {
        rank[pc] = 0;
        for (u32 earlier : before[pc])
            if (rank[earlier] == UNKNOWN) self(self, earlier);
        rank[pc] = postorder.size();
        postorder.push_back(pc);
    };
    visit(visit, end);
    dominator[end] = end;
    for (bool changed = true; std::exchange(changed, false);)
        for (auto pc = postorder.rbegin() + 1; pc != postorder.rend(); pc++) {
            u32 common = UNKNOWN;
            for (u32 next : successors(kernel, *pc)) {
                if (dominator[next] == UNKNOWN) continue;
                if (common == UNKNOWN) common = next;
                while (common != next) rank[common] < rank[next] ? common = dominator[common] : next = dominator[next];
            }
            changed |= std::exchange(dominator[*pc], common) != common;
        }
    for (u32 pc = 0; pc < end; pc++) kernel.code[pc].rejoin = dominator[pc];
}

struct Lifetime {
    u32 first = ~0u, last = 0;

    void cover(u32 pc) { first = std::min(first, pc), last = std::max(last, pc); }
};

// From each use of a register, walk back to the instructions that set it.
inline std::vector<Lifetime> lifetimes(const Kernel& kernel) {
    auto before = predecessors(kernel);
    std::vector<Lifetime> lives(kernel.registers);
    std::vector<std::vector<u32>> uses(kernel.registers);
    for (u32 pc = 0; pc < kernel.code.size(); pc++) {
        const Instruction& instruction = kernel.code[pc];
        for (Operand input : instruction.inputs)
            if (input >= 0) uses[input].push_back(pc);
        if (instruction.guarded) uses[instruction.guard].push_back(pc);
        for (u32 index = 0; index < instruction.num_outputs; index++) lives[instruction.outputs[index]].cover(pc);
    }
    std::vector<Operand> walked(kernel.code.size(), ZERO);
    for (Operand operand = SPECIAL_REGISTERS; operand < Operand(kernel.registers); operand++)
        for (std::vector<u32>& pending = uses[operand]; !pending.empty();) {
            u32 pc = pending.back();
            pending.pop_back();
            if (std::exchange(walked[pc], operand) == operand) continue;
            lives[operand].cover(pc);
            for (u32 earlier : before[pc]) {
                const Instruction& other = kernel.code[earlier];
                if (other.guarded || !std::count(other.outputs, other.outputs + other.num_outputs, operand))
                    pending.push_back(earlier);
            }
        }
    return lives;
}

// PTX has a register for each value. Sharing them keeps a block's within the processor's cache.
inline void share_registers(Kernel& kernel) {
    std::vector<Lifetime> lives = lifetimes(kernel);
    std::multimap<u32, Operand> by_start;
    for (u32 operand = SPECIAL_REGISTERS; operand < kernel.registers; operand++)
        by_start.emplace(lives[operand].first, operand);
    std::vector<u32> busy_until(SPECIAL_REGISTERS, ~0u), slots(kernel.registers);
    for (auto [first, operand] : by_start) {
        u32 slot = std::ranges::find_if(busy_until, [&](u32 last) { return last < first; }) - busy_until.begin();
        busy_until.resize(std::max<size_t>(busy_until.size(), slot + 1));
        busy_until[slots[operand] = slot] = lives[operand].last;
    }
    auto rename = [&](Operand& operand) { operand = operand < SPECIAL_REGISTERS ? operand : slots[operand]; };
    for (Instruction& instruction : kernel.code) {
        std::ranges::for_each(instruction.inputs, rename);
        std::ranges::for_each(instruction.outputs, rename);
        rename(instruction.guard);
    }
    kernel.registers = busy_until.size();
}
