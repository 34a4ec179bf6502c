// Complete a search's parents, which began as a copy of the default ones.

// Write -1 for each unvisited vertex below `scope`, and for each tree vertex from `scope` on whose anchor
// in the core is unvisited. Count them. No race: a vertex has one thread, and a position of its own.
// With `if_ended`, it follows a step, and does nothing unless that step's last level was empty.
KERNEL(WIDE_BLOCK) clear_unreached(SEARCH_PARAMETERS, const u32* anchors, u64 scope, u64 if_ended) {
    if (if_ended && counters[TALLIES + counters[LEVELS] - 1]) return;
    u64 count = 0;
    for (u32 vertex = grid_thread(); vertex < size; vertex += grid_threads()) {
        if (get_bit(visited, vertex < scope ? vertex : anchors[vertex - scope])) continue;
        parents[positions[vertex]] = -1;
        count++;
    }
    add_from_warp(counters + UNREACHED, count);
}
