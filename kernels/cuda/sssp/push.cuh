// The steps of search.cuh that work on a queue, or fill one.

HELPER Graph light_graph(Graph graph, const Search& search) {
    graph.outgoing = search.pulling.light;
    return graph;
}

HELPER bool scans_queue(const State& state) {
    return state.step == RELAX || state.step == RELAX_LIGHT || state.step == GROW_TREE;
}

// One round, on the first `blocks` blocks. GROW_TREE is a breadth-first search over the arcs that lie on
// shortest paths. Race: atomics decide which thread lowers, queues or adopts a vertex.
template <Step STEP>
HELPER void scan_queue(const Graph& whole, const Search& search, const State& state, Found* found, u32 blocks) {
    const Graph graph = STEP == RELAX_LIGHT ? light_graph(whole, search) : whole;
    const u32* weights = STEP == RELAX_LIGHT ? search.pulling.light_weights : search.weights;
    Frontier frontier{search.queue(graph, state.round), state.tally};
    Queue next{search.queue(graph, state.round + 1), &found->tally};
    u64 nearest = ~0ull;
    for_each_edge(graph, frontier, next, blocks, [&](u32 tail, i64 arc) {
        u32 head = graph.outgoing.neighbour(arc);
        u64 distance = search.lengths.add(search.distance(tail), search.lengths.weight(weights, arc));
        if (distance >= search.lengths.bound(state.limit)) return NO_VERTEX;
        if (STEP == GROW_TREE) {
            if (distance != search.distance(head) || !claim_bit(search.in_tree(graph), head)) return NO_VERTEX;
            search.set_parent(graph, head, tail);
            return head;
        }
        if (distance >= search.distance(head) || atomicMin(search.distances + head, distance) <= distance)
            return NO_VERTEX;
        if (STEP == RELAX) {
            claim_bit(search.far(), head);
            if (distance >= state.threshold) return NO_VERTEX;
            nearest = smaller(nearest, distance);
        }
        return atomicExch(search.rounds + head, state.round) != state.round ? head : NO_VERTEX;
    });
    if (STEP == RELAX) report_nearest(found, nearest);
}

HELPER void find_nearest(const Graph& graph, const Search& search, const State& state, Found* found) {
    u64 nearest = ~0ull;
    for (u32 word = grid_thread(); word < bitmap_words(graph.size); word += grid_threads())
        for (u32 bits = search.far()[word]; bits; bits &= bits - 1) {
            u64 distance = search.distance(word * WARP + lowest_bit(bits));
            if (distance >= state.threshold) nearest = smaller(nearest, distance);
        }
    report_nearest(found, nearest);
}

// The far vertices of a word that are within the new threshold. Those that are settled leave the set.
HELPER u32 select_near(const Search& search, const State& state, u32 word) {
    u32 all = search.far()[word], chosen = 0, kept = 0;
    for (u32 bits = all; bits; bits &= bits - 1) {
        u32 bit = bits & -bits;
        u64 distance = search.distance(word * WARP + lowest_bit(bits));
        if (distance >= state.settled) kept |= bit;
        if (distance < state.threshold) chosen |= bit;
    }
    if (kept != all) search.far()[word] = kept;
    return chosen & kept;
}

// The tree grows from the sources; or from what ADOPT_TIES left in the far set. No race: a word has one thread.
HELPER void fill_queue(const Graph& graph, const Search& search, const State& state, Found* found) {
    Queue next{search.queue(graph, state.round + 1), &found->tally};
    queue_bitmap(state.step == QUEUE_LIGHT ? light_graph(graph, search) : graph, next, [&](u32 word) {
        if (state.step == SELECT) return select_near(search, state, word);
        if (state.step == QUEUE_ROOTS && !search.pulling.in_weights) return search.in_tree(graph)[word];
        if (state.step == QUEUE_ROOTS) search.in_tree(graph)[word] |= search.far()[word];
        return search.far()[word];
    });
}
