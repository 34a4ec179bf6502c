// The bottom-up step: each unvisited vertex looks for a visited in-neighbour.
//
// Any visited neighbour of an unvisited vertex is in the frontier (Zhang et al., Algorithm 5), so the
// frontier needs no bitmap of its own. A warp takes one word, a vertex to a lane, and a ballot builds the
// new word. A lane tries its hot neighbour, then the word's columns, and only then its row.

// The whole warp calls this. Each lane that is `looking` gets a parent other than the hot one, or NO_VERTEX.
HELPER u32 find_parent(const Graph& graph, const Search& search, const u32* visited, u32 word, bool looking) {
    u32 parent = NO_VERTEX, skipped_arcs = 0;
    if (search.columns.offsets) {
        const ParentScan columns{search.columns, visited};
        i64 first = search.columns.begin(word), end = search.columns.end(word);
        for (i64 entry = first + lane(); entry < end && looking; entry += PROBES * WARP)
            looking = (parent = columns.probe(entry, WARP, end)) == NO_VERTEX;
        if (end - first < COLUMNS * WARP || !any_lane(looking)) return parent;
        skipped_arcs = COLUMNS;
    }
    u32 in_row = ParentScan{graph.incoming, visited}.scan_rows(looking, word * WARP + lane(), skipped_arcs);
    return looking ? in_row : parent;
}

// Fill all of the other bitmap with the visited vertices and the new level.
// No race: the visited bitmap is only read, a word of the other has one warp, and a vertex has one lane.
HELPER void pull(const Graph& graph, const Search& search, const State& state, Found* found) {
    const u32* visited = search.bitmap(graph, state.bitmap);
    u32* next = search.bitmap(graph, !state.bitmap);
    u32 vertex_limit = state.vertex_limit, depth = state.depth + 1;
    u64 tally = 0;
    for (u32 word = grid_warp(); word < bitmap_words(graph.size); word += grid_warps()) {
        u32 seen = __ldg(visited + word), vertex = word * WARP + lane();
        if (seen != ALL_LANES && word * WARP < vertex_limit) {
            bool unvisited = vertex < vertex_limit && !(seen >> lane() & 1);
            bool hot_hit = unvisited && graph.hot && get_bit(visited, __ldg(graph.hot + vertex));
            bool looking = unvisited && !hot_hit;
            u32 parent = any_lane(looking) ? find_parent(graph, search, visited, word, looking) : NO_VERTEX;
            if (parent != NO_VERTEX) search.set_parent(graph, vertex, graph.position(parent));
            u32 fresh = __ballot_sync(ALL_LANES, hot_hit || parent != NO_VERTEX);
            if (fresh >> lane() & 1) {
                search.set_depth(found, vertex, depth);
                tally += graph.pair(1, graph.outgoing.degree_share(word, fresh));
            }
            seen |= fresh;
        }
        if (lane() == 0) next[word] = seen;
    }
    add_from_block(&found->tally, tally);
}
