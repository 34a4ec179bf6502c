// The top-down step: frontier vertices push along their out-edges. It keeps the visited bitmap current.

// The first `blocks` blocks call this. The next level follows the frontier in the queue.
HELPER void push(const Graph& graph, const Search& search, const State& state, Found* found, u32 blocks) {
    u32* visited = search.bitmap(graph, state.bitmap);
    u32 vertex_limit = state.vertex_limit, depth = state.depth + 1;
    Frontier frontier{search.queue + state.head, state.tally};
    Queue next{search.queue + state.head + graph.vertex_part(state.tally), &found->tally};
    u32 left_out = for_each_edge(graph, frontier, next, blocks, [&](u32 parent, i64 arc) {
        u32 vertex = graph.outgoing.neighbour(arc);
        if (vertex >= vertex_limit || !claim_bit(visited, vertex)) return NO_VERTEX;
        search.set_depth(found, vertex, depth);
        search.set_parent(graph, vertex, graph.position(parent));
        return vertex;
    });
    add_from_warp(&found->left_out, left_out);
}

// Queue the level that a pull found: the visited bits that the other bitmap lacks.
HELPER void bitmap_to_queue(const Graph& graph, const Search& search, const State& state, Found* found) {
    const u32 *visited = search.bitmap(graph, state.bitmap), *previous = search.bitmap(graph, !state.bitmap);
    queue_bitmap(graph, Queue{search.queue, &found->tally}, [&](u32 word) { return visited[word] & ~previous[word]; });
}
