// The kernels of a search. The host launches `start_search`, then `next_step` several times and
// `finish_search`, and waits; it repeats the last two until the search has ended. `gather_depths` runs only
// if the depths are asked for.

// Add `count` distinct sources to level 0. The host has cleared the control block and bitmap 0.
KERNEL(256) start_search(Graph graph, Search search, const u32* sources, u64 count) {
    Found* found = search.control->found;
    u32 left_out = 0;
    for (u32 first = blockIdx.x * blockDim.x; first < count; first += grid_threads()) {
        u32 source[] = {first + threadIdx.x < count ? sources[first + threadIdx.x] : NO_VERTEX};
        if (source[0] != NO_VERTEX) {
            claim_bit(search.bitmaps, source[0]);
            search.set_depth(found, source[0], 0);
            search.set_parent(graph, source[0], graph.position(source[0]));
        }
        left_out += append(graph, Queue{search.queue, &found->tally}, source);
    }
    add_from_warp(&found->left_out, left_out);
}

HELPER bool fits_one_block(const Graph& graph, const Search& search, const State& state) {
    return state.step == PUSH && graph.edge_part(state.tally) <= search.block_edges;
}

// Run one step on every block; or, while levels are small, many on block 0, where a barrier ends a level.
KERNEL(1024) next_step(Graph graph, Search search, u64 launch) {
    __shared__ State state;
    __shared__ Found block_found;
    if (threadIdx.x == 0) {
        state = load_state(graph, search, launch);
        choose_step(graph, search, state);
        block_found = Found{};
    }
    __syncthreads();

    bool small = fits_one_block(graph, search, state);
    if ((small || state.step == ENDED) && blockIdx.x) return;
    Found* found = small ? &block_found : search.control->found + (launch + 1) % 3;
    if (state.step == PULL) pull(graph, search, state, found);
    if (state.step == BITMAP_TO_QUEUE) bitmap_to_queue(graph, search, state, found);
    for (bool again = state.step == PUSH; again; again = fits_one_block(graph, search, state)) {
        push(graph, search, state, found, small ? 1 : gridDim.x);
        if (!small) break;
        __syncthreads();
        if (threadIdx.x == 0) {
            close_step(graph, search, state, block_found);
            choose_step(graph, search, state);
            block_found = Found{};
        }
        __syncthreads();
    }

    if (grid_thread() == 0) {
        State saved = state;
        if (small && saved.step != ENDED) saved.step = IDLE;  // chosen, but left for the next launch
        save_state(search, saved, launch);
    }
}

// The depth of a tree vertex that the search skipped, from its nearest visited ancestor's.
HELPER int depth_in_tree(const Graph& graph, const Search& search, const u32* visited, u32 vertex) {
    for (int hops = 1; vertex >= graph.core; hops++) {
        vertex = __ldg(graph.hot + vertex);
        if (get_bit(visited, vertex)) return search.levels[vertex] + hops;
    }
    return UNREACHED;
}

// Report to the host and, if the search has ended, give each unvisited vertex its depth. One that is not
// reached loses its default parent. No race: a vertex has one thread, and only visited ones are read.
KERNEL(256) finish_search(Graph graph, Search search, u64 launch) {
    __shared__ State state;
    if (threadIdx.x == 0) state = load_state(graph, search, launch);
    __syncthreads();
    if (grid_thread() == 0) {
        save_state(search, state, launch);
        search.control->ended = state.step == ENDED;
        search.control->depth = state.depth;
        search.control->vertex_limit = state.vertex_limit;
    }
    if (state.step != ENDED) return;

    const u32* visited = search.bitmap(graph, state.bitmap);
    u32 reached = 0, vertex_limit = state.vertex_limit;
    for (u32 vertex = grid_thread(); vertex < graph.size; vertex += grid_threads()) {
        int depth = 0;
        if (!get_bit(visited, vertex)) {
            depth = vertex < vertex_limit ? UNREACHED : depth_in_tree(graph, search, visited, vertex);
            search.levels[vertex] = depth;
        }
        if (depth != UNREACHED) reached++;
        else if (graph.hot) search.set_parent(graph, vertex, UNREACHED);
    }
    add_from_block(&search.control->num_reached, reached);
}

KERNEL(256) gather_depths(const u32* old_to_new, const int* levels, int* depths, u64 size, u64 num_positions) {
    for (u32 position = grid_thread(); position < num_positions; position += grid_threads()) {
        u32 vertex = __ldg(old_to_new + position);
        depths[position] = vertex < size ? __ldg(levels + vertex) : UNREACHED;
    }
}
