// The Graph500 checks of a search tree: the twin of kernels/cpu/bfs/verify.py. They say only whether a rule
// is broken, and the host's then say which and where.
//
// `state` holds each vertex's depth and parent side by side, so that an end of an edge costs one sector.
// An unreached vertex gets a depth below the whole tree, which makes rules 3 and 4 one comparison.

constexpr u32 DEPTH = 0, PARENT = 1;

struct Check {
    const int* parents;
    u64 wide;  // 1 if a parent takes 64 bits
    const int* depths;
    int* state;
    Totals* totals;
    u64 num_vertices;
    u64 unreached;  // the depth that stands for unreached

    HELPER i64 parent(u32 vertex) const {
        return wide ? __ldg(reinterpret_cast<const i64*>(parents) + vertex) : __ldg(parents + vertex);
    }
};

// Rules 1 and 2. Depths that fall by one towards each parent and are never negative leave no room for a cycle.
KERNEL(256) check_vertices(Check check, const u32* sources, u64 num_sources) {
    u64 faults = 0, reached = 0, roots = 0;
    for (u32 vertex = grid_thread(); vertex < check.num_vertices; vertex += grid_threads()) {
        i64 parent = check.parent(vertex), depth = __ldg(check.depths + vertex);
        bool absent = parent == NONE, root = parent == vertex;
        i64 above = parent >= 0 && parent < i64(check.num_vertices) ? __ldg(check.depths + parent) : NONE;
        bool child = above >= 0 && depth == above + 1 && depth < i64(check.unreached);
        faults += !(absent ? depth == NONE : root ? depth == 0 : child);
        check.state[2ull * vertex + DEPTH] = int(absent ? i64(check.unreached) : depth);
        check.state[2ull * vertex + PARENT] = root ? NONE : int(parent);
        reached += !absent;
        roots += root;
    }
    for (u32 index = grid_thread(); index < num_sources; index += grid_threads())
        faults += check.parent(sources[index]) != sources[index];
    add_from_block(&check.totals->faults, faults);
    add_from_block(&check.totals->reached, reached);
    add_from_block(&check.totals->roots, roots);
}

// Rules 3 and 4, and clear each parent that an edge confirms.
// Race: threads read a parent while others clear it. It only ever changes to NONE, so either value will do.
KERNEL(256) check_edges(Check check, Edges edges) {
    volatile int* state = check.state;
    check_each_edge(edges, check.num_vertices, check.totals, [&](u64 tail, u64 head, u64, bool& is_reached) {
        i64 tail_depth = check.state[2 * tail + DEPTH], drop = check.state[2 * head + DEPTH] - tail_depth;
        if (drop == 1 && state[2 * head + PARENT] == int(tail)) state[2 * head + PARENT] = NONE;
        if (drop == -1 && edges.two_way && state[2 * tail + PARENT] == int(head)) state[2 * tail + PARENT] = NONE;
        is_reached = tail_depth != i64(check.unreached);
        return drop <= 1 && (!edges.two_way || drop >= -1);
    });
}

// Rule 5, once every edge has been seen.
KERNEL(256) check_parents_confirmed(Check check) {
    u64 faults = 0;
    for (u32 vertex = grid_thread(); vertex < check.num_vertices; vertex += grid_threads())
        faults += check.state[2ull * vertex + PARENT] != NONE;
    add_from_block(&check.totals->faults, faults);
}
