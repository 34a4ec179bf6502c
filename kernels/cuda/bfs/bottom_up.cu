// The bottom-up step: each unvisited vertex looks for a visited in-neighbour.
//
// Any visited neighbour of an unvisited vertex is in the frontier (Zhang et al., Algorithm 5), so the
// frontier needs no bitmap of its own. A warp takes one word, a vertex to a lane, and a ballot builds the
// new word. A lane tries its hot neighbour, for which the output already holds the parent; then the start
// of its row; and the warp shares what is left of long rows.

constexpr u32 NO_PARENT = 0xffffffffu;
constexpr int PROBES = 4;  // loads that a lane has in flight
constexpr i64 ARCS_ALONE = 32;

struct InRows {
    const i64* offsets;
    const u32* neighbours;
    const u32* visited;

    // A visited neighbour among PROBES arcs, `stride` apart. Those past the row's end repeat its last.
    HELPER u32 probe(i64 arc, int stride, i64 end) const {
        u32 candidates[PROBES], parent = NO_PARENT;
#pragma unroll
        for (int i = 0; i < PROBES; i++) candidates[i] = __ldg(neighbours + smaller(arc + i * stride, end - 1));
#pragma unroll
        for (int i = 0; i < PROBES; i++)
            if (get_bit(visited, candidates[i])) parent = candidates[i];
        return parent;
    }

    // The whole warp scans one row.
    HELPER u32 scan_together(i64 arc, i64 end) const {
        for (; arc < end; arc += PROBES * WARP) {
            u32 parent = probe(arc + lane(), WARP, end);
            u32 hits = __ballot_sync(ALL_LANES, parent != NO_PARENT);
            if (hits) return __shfl_sync(ALL_LANES, parent, lowest_bit(hits));
        }
        return NO_PARENT;
    }

    // The whole warp calls this. Each lane that `wants` one gets a parent for its vertex, or NO_PARENT.
    HELPER u32 scan_rows(bool wants, u32 vertex) const {
        i64 arc = wants ? __ldg(offsets + vertex) : 0, end = wants ? __ldg(offsets + vertex + 1) : 0;
        u32 parent = NO_PARENT;
        for (i64 stop = smaller(end, arc + ARCS_ALONE); arc < stop && parent == NO_PARENT; arc += PROBES)
            parent = probe(arc, 1, end);
        u32 waiting = __ballot_sync(ALL_LANES, parent == NO_PARENT && arc < end);
        for (; waiting; waiting &= waiting - 1) {
            u32 owner = lowest_bit(waiting);
            i64 owner_arc = __shfl_sync(ALL_LANES, arc, owner), owner_end = __shfl_sync(ALL_LANES, end, owner);
            u32 hit = scan_together(owner_arc, owner_end);
            if (lane() == owner) parent = hit;
        }
        return parent;
    }
};

// Fill all of `next` with `visited` and the new level, at `depth` + 1. `hot` may be null.
// No race: `visited` is only read, a word of `next` has one warp, and a vertex has one lane.
// One thread writes the count of levels, and the tally is added to atomically.
KERNEL(WIDE_BLOCK)
bottom_up(SEARCH_PARAMETERS, const i64* in_offsets, const u32* in_neighbours, const u32* hot, u32* next,
          u64 scope, u64 depth) {
    const Search search{SEARCH_ARGUMENTS};
    const InRows rows{in_offsets, in_neighbours, visited};
    u64 tally = 0;
    for (u32 word = grid_warp(); word < bitmap_words(size); word += grid_warps()) {
        u32 seen = __ldg(visited + word), vertex = word * WARP + lane();
        if (seen != ALL_LANES && word * WARP < scope) {
            bool unvisited = vertex < scope && !(seen >> lane() & 1);
            bool hot_hit = unvisited && hot && get_bit(visited, __ldg(hot + vertex));
            u32 parent = rows.scan_rows(unvisited && !hot_hit, vertex);
            bool found = hot_hit || parent != NO_PARENT;
            if (parent != NO_PARENT) search.set_parent(vertex, parent);
            if (found) {
                search.set_depth(vertex, depth + 1);
                tally += search.tally_of(vertex);
            }
            seen |= __ballot_sync(ALL_LANES, found);
        }
        if (lane() == 0) next[word] = seen;
    }
    add_from_warp(counters + TALLIES, tally);
    if (grid_thread() == 0) counters[LEVELS] = 1;
}
