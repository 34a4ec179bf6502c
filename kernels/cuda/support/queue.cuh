// A frontier as a queue, and a loop that splits its out-edges evenly among threads, so that a hub is
// spread over the whole GPU (after Merrill et al., 2012).
//
// An entry is a pair: a vertex, and the out-edges of the entries before it. The queue's tally is a pair
// too: its length and all its out-edges. So the one atomic addition that gives a block its slots also
// gives their prefix sums. A vertex with no out-edge is left out, so 32 entries cover at least 32 edges.

constexpr u32 EDGES_PER_THREAD = 4;

struct Frontier {
    const u64* entries;
    u64 tally;
};

struct Queue {
    u64* entries;
    u64* tally;
};

// The whole block calls this. Returns how many of this thread's vertices were left out.
// Race: blocks share the tally, so the addition is atomic; the slots that it hands out are disjoint.
template <u32 COUNT> HELPER u32 append(const Graph& graph, Queue queue, const u32 (&vertices)[COUNT]) {
    u32 degrees[COUNT], left_out = 0;
    u64 own = 0;
#pragma unroll
    for (u32 i = 0; i < COUNT; i++) {
        degrees[i] = vertices[i] == NO_VERTEX ? 0 : graph.outgoing.degree(vertices[i]);
        left_out += vertices[i] != NO_VERTEX && !degrees[i];
        own += graph.pair(degrees[i] != 0, degrees[i]);
    }
    u64 before = add_from_block(queue.tally, own);
#pragma unroll
    for (u32 i = 0; i < COUNT; i++) {
        if (degrees[i]) queue.entries[graph.vertex_part(before)] = graph.pair(vertices[i], graph.edge_part(before));
        before += graph.pair(degrees[i] != 0, degrees[i]);
    }
    return left_out;
}

// Every block calls this, and appends the vertices of a bitmap whose words are word_of(index). A thread
// takes a word, because a frontier that is about to be pushed is sparse.
template <typename WordOf> HELPER void queue_bitmap(const Graph& graph, Queue queue, WordOf word_of) {
    u32 words = bitmap_words(graph.size);
    for (u32 first = blockIdx.x * blockDim.x; first < words; first += grid_threads()) {
        u32 word = first + threadIdx.x, bits = word < words ? word_of(word) : 0;
        u64 own = 0;
        for (u32 rest = bits; rest; rest &= rest - 1) {
            u32 degree = graph.outgoing.degree(word * WARP + lowest_bit(rest));
            own += graph.pair(degree != 0, degree);
        }
        for (u64 before = add_from_block(queue.tally, own); bits; bits &= bits - 1) {
            u32 vertex = word * WARP + lowest_bit(bits), degree = graph.outgoing.degree(vertex);
            if (degree) queue.entries[graph.vertex_part(before)] = graph.pair(vertex, graph.edge_part(before));
            before += graph.pair(degree != 0, degree);
        }
    }
}

// The whole warp calls this, and finds the entry that holds `edge` by a 32-way search.
HELPER u32 find_entry(const Graph& graph, Frontier frontier, u64 edge) {
    u32 low = 0, high = graph.vertex_part(frontier.tally);
    while (high - low > 1) {
        u32 stride = (high - low + WARP - 1) / WARP, entry = low + lane() * stride;
        bool starts_by_then = entry < high && graph.edge_part(frontier.entries[entry]) <= edge;
        low += (__popc(__ballot_sync(ALL_LANES, starts_by_then)) - 1) * stride;
        high = smaller(high, low + stride);
    }
    return low;
}

// The whole warp calls this. Each lane gets the entry that holds edge `first` + lane, given that `entry`
// holds `first` or the edge before it. It takes one coalesced load, and a binary search across lanes.
HELPER u32 entry_of_lane(const Graph& graph, Frontier frontier, u32 entry, u64 first) {
    u32 later = entry + 1 + lane(), start = WARP;
    if (later < graph.vertex_part(frontier.tally))
        start = u32(smaller<u64>(graph.edge_part(frontier.entries[later]) - first, WARP));
    u32 starts = __ballot_sync(ALL_LANES, start < WARP), passed = 0;
    if (!starts) return entry;
#pragma unroll
    for (u32 step = WARP / 2; step; step /= 2)
        if (__shfl_sync(ALL_LANES, start, passed + step - 1) <= lane()) passed += step;
    return entry + (lane() == WARP - 1 ? __popc(starts) : passed);
}

// The first `blocks` blocks call this. For each out-edge of the frontier it calls visit(tail, arc), and
// appends the vertex that this returns, unless NO_VERTEX, to `next`. Returns as `append` does.
template <typename Visit>
HELPER u32 for_each_edge(const Graph& graph, Frontier frontier, Queue next, u32 blocks, Visit visit) {
    u64 edges = graph.edge_part(frontier.tally);
    u32 rounds = 1, left_out = 0;
    while (rounds < EDGES_PER_THREAD && u64(rounds) * blocks * blockDim.x < edges) rounds++;
    for (u64 tile = u64(blockIdx.x) * rounds * blockDim.x; tile < edges; tile += u64(blocks) * rounds * blockDim.x) {
        u64 first = tile + threadIdx.x / WARP * WARP * rounds;
        u32 entry = first < edges ? find_entry(graph, frontier, first) : 0, found[EDGES_PER_THREAD];
#pragma unroll
        for (u32 round = 0; round < EDGES_PER_THREAD; round++, first += WARP) {
            found[round] = NO_VERTEX;
            if (round >= rounds || first >= edges) continue;
            entry = entry_of_lane(graph, frontier, entry, first);
            if (first + lane() < edges) {
                u64 pair = frontier.entries[entry];
                u32 tail = graph.vertex_part(pair);
                found[round] = visit(tail, graph.outgoing.begin(tail) + i64(first + lane() - graph.edge_part(pair)));
            }
            entry = __shfl_sync(ALL_LANES, entry, WARP - 1);
        }
        left_out += append(graph, next, found);
    }
    return left_out;
}
