// Graph500's checks of shortest paths, with no tolerance: the twin of hetbfs/algorithms/sssp/verify.py, for a
// search that ran to its end. They say only whether a rule is broken, and the host's then say which and where.

struct Check {
    const int* parents;
    const u32* distances;
    int* state;  // for each vertex, its parent until an edge confirms it; then, for each, an ancestor or NONE
    Totals* totals;
    u64 num_vertices;
    Lengths lengths;

    HELPER u64 distance(u32 vertex) const { return lengths.load(distances, vertex); }
    HELPER volatile int* unconfirmed() const { return state; }
    HELPER volatile int* ancestors() const { return state + num_vertices; }
};

// Rules 1 and 2, but for cycles. Distances never rise towards a parent, so a cycle would be of equal ones.
KERNEL(256) check_vertices(Check check, const u32* sources, u64 num_sources) {
    u64 faults = 0, reached = 0, roots = 0, infinity = check.lengths.infinity();
    for (u32 vertex = grid_thread(); vertex < check.num_vertices; vertex += grid_threads()) {
        u32 parent = __ldg(check.parents + vertex);
        bool absent = int(parent) == NONE, root = parent == vertex, child = !root && parent < check.num_vertices;
        u64 distance = check.distance(vertex), above = child ? check.distance(parent) : 0;
        faults += !(absent ? distance == infinity : root ? distance == 0 : child && above <= distance && distance < infinity);
        check.unconfirmed()[vertex] = child ? int(parent) : NONE;
        check.ancestors()[vertex] = child && above == distance ? int(parent) : NONE;
        reached += !absent;
        roots += root;
    }
    for (u32 index = grid_thread(); index < num_sources; index += grid_threads())
        faults += __ldg(check.parents + sources[index]) != int(sources[index]);
    add_from_block(&check.totals->faults, faults);
    add_from_block(&check.totals->reached, reached);
    add_from_block(&check.totals->roots, roots);
}

// Race: threads read a parent while others clear it. It only ever changes to NONE, so either value will do.
HELPER bool shortens(const Check& check, u32 tail, u32 head, u64 weight) {
    u64 through = check.lengths.add(check.distance(tail), weight), distance = check.distance(head);
    if (through == distance && check.unconfirmed()[head] == int(tail)) check.unconfirmed()[head] = NONE;
    return through < distance;
}

// Rules 3 and 4, and clear each parent that an edge of the right weight confirms.
KERNEL(256) check_edges(Check check, Edges edges) {
    check_each_edge(edges, check.num_vertices, check.totals, [&](u32 tail, u32 head, u64 edge, bool& is_reached) {
        u64 weight = check.lengths.weight(edges.weights, edge);
        is_reached = check.distance(tail) != check.lengths.infinity();
        return !shortens(check, tail, head, weight) && !(edges.two_way && shortens(check, head, tail, weight));
    });
}

// Each launch at least doubles how far up the ancestors lie, so only those on or below a cycle never run out.
// Race: a vertex reads an ancestor's while that changes. Either value is an ancestor.
KERNEL(256) climb_ties(Check check) {
    for (u32 vertex = grid_thread(); vertex < check.num_vertices; vertex += grid_threads())
        if (int ancestor = check.ancestors()[vertex]; ancestor != NONE)
            check.ancestors()[vertex] = check.ancestors()[ancestor];
}

// Rule 5 once every edge has been seen, and rule 1's cycles once the ties have been climbed.
KERNEL(256) check_parents_confirmed(Check check) {
    u64 faults = 0;
    for (u32 vertex = grid_thread(); vertex < check.num_vertices; vertex += grid_threads())
        faults += check.unconfirmed()[vertex] != NONE || check.ancestors()[vertex] != NONE;
    add_from_block(&check.totals->faults, faults);
}
