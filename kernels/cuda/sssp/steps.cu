// The kernels of a search by weight. The host launches `start_paths`, and then `next_path_step` until the
// search has ended.

constexpr u32 MOST_ROUNDS = 1024;  // in one launch

// Add `count` distinct sources. The host has cleared the control block, bitmaps, rounds and distances.
KERNEL(256) start_paths(Graph graph, Search search, const u32* sources, u64 count) {
    for (u32 first = blockIdx.x * blockDim.x; first < count; first += grid_threads()) {
        u32 source[] = {first + threadIdx.x < count ? sources[first + threadIdx.x] : NO_VERTEX};
        if (source[0] != NO_VERTEX) {
            claim_bit(search.far(), source[0]);
            claim_bit(search.in_tree(graph), source[0]);
            search.distances[source[0]] = 0;
            search.set_parent(graph, source[0], source[0]);
        }
        append(graph, Queue{search.queue(graph, 1), &search.control->found[0].tally}, source);
    }
}

HELPER void gather(const Graph& graph, const Search& search) {
    u32 reached = 0;
    for (u32 position = grid_thread(); position < graph.num_positions; position += grid_threads()) {
        u32 vertex = __ldg(graph.old_to_new + position);
        bool in_tree = vertex < graph.size && get_bit(search.in_tree(graph), vertex);
        search.lengths.store(search.out_distances, position, in_tree ? search.distance(vertex) : search.lengths.infinity());
        reached += in_tree;
    }
    add_from_block(&search.control->num_reached, reached);
}

// How many blocks find work in a step. The others leave at once.
HELPER u32 blocks_needed(const Graph& graph, const Search& search, const State& state) {
    u64 edges = graph.edge_part(state.tally), threads = bitmap_words(graph.size);
    if (state.step == ENDED || (scans_queue(state) && edges <= search.block_edges)) return 1;
    if (state.step == PULL || state.step == ADOPT || state.step == ADOPT_TIES || state.step == GATHER) return gridDim.x;
    if (scans_queue(state)) threads = edges;
    return u32(smaller<u64>((threads >> lowest_bit(blockDim.x)) + 1, gridDim.x));
}

HELPER bool fits_one_block(const Graph& graph, const Search& search, const State& state) {
    return scans_queue(state) && graph.edge_part(state.tally) <= search.block_edges;
}

// Run one step on every block; or, while rounds are small, many on block 0.
KERNEL(512) next_path_step(Graph graph, Search search, u64 launch) {
    __shared__ State state;
    __shared__ Found block_found;
    __shared__ u32 blocks;
    Control* control = search.control;
    if (threadIdx.x == 0) {
        state = control->states[launch % 2];
        if (!state.deferred) state.step = advance(graph, search, state, control->found[launch % 3]);
        block_found = Found{};
        blocks = blocks_needed(graph, search, state);
    }
    __syncthreads();
    if (blockIdx.x >= blocks) return;

    bool small = fits_one_block(graph, search, state);
    Found* found = small ? &block_found : control->found + (launch + 1) % 3;
    if (state.step == FIND_NEAREST) find_nearest(graph, search, state, found);
    if (state.step == SELECT || state.step == QUEUE_LIGHT || state.step == QUEUE_ROOTS)
        fill_queue(graph, search, state, found);
    if (state.step == PULL) pull(graph, search, state, found);
    if (state.step == ADOPT || state.step == ADOPT_TIES) adopt(graph, search, state, found);
    if (state.step == GATHER) gather(graph, search);
    for (u32 rounds = 0; scans_queue(state) && rounds < MOST_ROUNDS; rounds++) {
        if (small && !fits_one_block(graph, search, state)) break;
        if (state.step == RELAX) scan_queue<RELAX>(graph, search, state, found, blocks);
        else if (state.step == RELAX_LIGHT) scan_queue<RELAX_LIGHT>(graph, search, state, found, blocks);
        else scan_queue<GROW_TREE>(graph, search, state, found, blocks);
        if (!small) break;
        __syncthreads();
        if (threadIdx.x == 0) {
            state.step = advance(graph, search, state, block_found);
            block_found = Found{};
        }
        __syncthreads();
    }

    if (grid_thread() == 0) {
        State saved = state;
        saved.deferred = small;
        control->states[(launch + 1) % 2] = saved;
        control->found[(launch + 2) % 3] = Found{};
        control->ended = saved.step == ENDED || (saved.step == GATHER && !small);
        control->limit = bits_of(search.lengths.decode(saved.limit));
    }
}
