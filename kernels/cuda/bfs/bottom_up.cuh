// The bottom-up step: each unvisited vertex looks for a visited in-neighbour.
//
// Any visited neighbour of an unvisited vertex is in the frontier (Zhang et al., Algorithm 5), so the
// frontier needs no bitmap of its own. A warp takes one word, a vertex to a lane, and a ballot builds the
// new word. A lane tries its hot neighbour, then the start of its row; the warp shares the rest of long rows.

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
