// The bottom-up step: each unvisited vertex looks for a visited in-neighbour.
//
// Any visited neighbour of an unvisited vertex is in the frontier (Zhang et al., Algorithm 5), so the
// frontier needs no bitmap of its own. A warp takes one word, a vertex to a lane, and a ballot builds the
// new word. A lane tries its hot neighbour, then the start of its row; the warp shares the rest of long rows.

constexpr int PROBES = 4;  // loads that a lane has in flight
constexpr i64 ARCS_PER_LANE = 32;

struct ParentScan {
    Rows rows;
    const u32* visited;

    // A visited neighbour among PROBES arcs, `stride` apart.
    HELPER u32 probe(i64 arc, int stride, i64 end) const {
        u32 candidates[PROBES], parent = NO_VERTEX;
#pragma unroll
        for (int i = 0; i < PROBES; i++)
            candidates[i] = arc + i * stride < end ? rows.neighbour(arc + i * stride) : NO_VERTEX;
#pragma unroll
        for (int i = 0; i < PROBES; i++)
            if (candidates[i] != NO_VERTEX && get_bit(visited, candidates[i])) parent = candidates[i];
        return parent;
    }

    // The whole warp scans one row.
    HELPER u32 scan_long_row(i64 arc, i64 end) const {
        for (; arc < end; arc += PROBES * WARP) {
            u32 parent = probe(arc + lane(), WARP, end);
            u32 hits = __ballot_sync(ALL_LANES, parent != NO_VERTEX);
            if (hits) return __shfl_sync(ALL_LANES, parent, lowest_bit(hits));
        }
        return NO_VERTEX;
    }

    // The whole warp calls this. Each `active` lane gets a parent for its vertex, or NO_VERTEX.
    HELPER u32 scan_rows(bool active, u32 vertex) const {
        i64 arc = active ? rows.begin(vertex) : 0, end = active ? rows.end(vertex) : 0;
        u32 parent = NO_VERTEX;
        for (i64 stop = smaller(end, arc + ARCS_PER_LANE); arc < stop && parent == NO_VERTEX; arc += PROBES)
            parent = probe(arc, 1, end);
        u32 waiting = __ballot_sync(ALL_LANES, parent == NO_VERTEX && arc < end);
        for (; waiting; waiting &= waiting - 1) {
            u32 owner = lowest_bit(waiting);
            i64 owner_arc = __shfl_sync(ALL_LANES, arc, owner), owner_end = __shfl_sync(ALL_LANES, end, owner);
            u32 hit = scan_long_row(owner_arc, owner_end);
            if (lane() == owner) parent = hit;
        }
        return parent;
    }
};

// Fill all of the other bitmap with the visited vertices and the new level.
// No race: the visited bitmap is only read, a word of the other has one warp, and a vertex has one lane.
HELPER void pull(const Graph& graph, const Search& search, const State& state, Found* found) {
    const ParentScan scan{graph.incoming, search.bitmap(graph, state.bitmap)};
    u32* next = search.bitmap(graph, !state.bitmap);
    u32 vertex_limit = state.vertex_limit, depth = state.depth + 1;
    u64 tally = 0;
    for (u32 word = grid_warp(); word < bitmap_words(graph.size); word += grid_warps()) {
        u32 seen = __ldg(scan.visited + word), vertex = word * WARP + lane();
        if (seen != ALL_LANES && word * WARP < vertex_limit) {
            bool unvisited = vertex < vertex_limit && !(seen >> lane() & 1);
            u32 hot = unvisited && graph.hot ? __ldg(graph.hot + vertex) : NO_VERTEX;
            bool hot_hit = hot != NO_VERTEX && get_bit(scan.visited, hot);
            u32 scanned = scan.scan_rows(unvisited && !hot_hit, vertex), parent = hot_hit ? hot : scanned;
            if (parent != NO_VERTEX) {
                search.record(graph, found, vertex, parent, depth);
                tally += graph.pair(1, graph.outgoing.degree(vertex));
            }
            seen |= __ballot_sync(ALL_LANES, parent != NO_VERTEX);
        }
        if (lane() == 0) next[word] = seen;
    }
    add_from_block(&found->tally, tally);
}
