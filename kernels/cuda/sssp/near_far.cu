// Shortest paths by weight, with a near queue and a far set (after Davidson et al., 2014).
//
// Vertices within a threshold are relaxed from a queue until none improves; the others wait in a bitmap.
// The threshold then moves to just past the nearest of those. Once the distances are final, a breadth-first
// search over the arcs that lie on shortest paths chooses the parents, so zero weights cannot form a cycle.
//
// As in bfs/search.cuh, every block works out a launch's step from what the launch before left.
// A distance is kept as the bits of a double, which for these values order as the values do.

constexpr u64 INFINITE = 0x7ff0000000000000ull;
constexpr double LEAST_RELATIVE_WIDTH = 1.0 / 256;  // so that no spread of weights needs many thresholds
constexpr u32 MOST_ROUNDS = 1024;                   // in one launch

HELPER double real(u64 bits) { return __longlong_as_double(i64(bits)); }
HELPER u64 bits_of(double value) { return u64(__double_as_longlong(value)); }

// CuPy compiles with -ftz, so subnormal floats are converted by their bits.
constexpr double SMALLEST_FLOAT = 0x1p-149, SMALLEST_NORMAL_FLOAT = 0x1p-126;
HELPER double from_float(u32 bits) { return bits < 1u << 23 ? bits * SMALLEST_FLOAT : double(__uint_as_float(bits)); }
HELPER u32 to_float(double value) {
    return value < SMALLEST_NORMAL_FLOAT ? u32(value / SMALLEST_FLOAT) : __float_as_uint(float(value));
}

enum Step : u32 { START, RELAX, FIND_NEAREST, SELECT, QUEUE_SOURCES, GROW_TREE, GATHER, ENDED };

struct Found {
    u64 tally;    // of the queue that the step wrote
    u64 nearest;  // the complement of the least distance in the far set, or 0
};

struct State {
    u64 tally;
    u64 settled;  // the threshold before this one
    u64 threshold;
    u64 limit;  // the lower of `max_distance` and a distance that the target has had
    Step step;
    u32 deferred;  // 1 if the step was chosen and has not run
    u32 round;     // counts the queues; its low bit says which array holds the latest
};

// The host clears this before a search, and reads the first three words.
struct Control {
    u64 ended, num_reached, limit;
    State states[2];
    Found found[3];
};
static_assert(sizeof(Control) <= 8 * CONTROL_WORDS, "the host allocates too little");

struct Search {
    Control* control;
    u32* bitmaps;        // two: the far set, and the vertices in the tree
    u64* queues;         // two
    u64* distances;      // by vertex; all ones until reached
    u32* labels;         // by vertex: the last round that queued it; later, its parent's position
    const u32* weights;  // by arc; two words each for FLOAT64
    u32* out_distances;  // by position; one word each for FLOAT32, else two
    int* out_parents;
    u64 weight_type;
    u64 target;  // the graph's size if there is none
    double max_distance;
    double width;
    u64 block_edges;  // a round of at most this many edges runs in one block

    HELPER u32* far() const { return bitmaps; }
    HELPER u32* in_tree(const Graph& graph) const { return bitmaps + bitmap_words(graph.size); }
    HELPER u64* queue(const Graph& graph, u32 round) const { return queues + round % 2 * graph.size; }

    // Race: another thread may be lowering it. That one then queues the vertex again.
    HELPER u64 distance(u32 vertex) const { return *static_cast<volatile u64*>(distances + vertex); }

    // The distance through `arc`, rounded to the type of the distances.
    HELPER u64 through(u32 tail, i64 arc) const {
        double start = real(distance(tail));
        if (weight_type == FLOAT64) return bits_of(start + __ldg(reinterpret_cast<const double*>(weights) + arc));
        u32 weight = __ldg(weights + arc);
        return bits_of(weight_type == FLOAT32 ? from_float(to_float(start + from_float(weight))) : start + weight);
    }
};

// Account for the step that `state` names, which found `found`, and choose the next.
HELPER void advance(const Graph& graph, const Search& search, State& state, const Found& found) {
    if (state.step == START) {
        state.threshold = bits_of(search.width);
        state.limit = bits_of(search.max_distance);
    }
    if (state.step >= GATHER) {
        state.step = ENDED;
    } else if (state.step == FIND_NEAREST) {  // neither this step nor the next writes a distance
        if (search.target < graph.size) state.limit = smaller(state.limit, search.distance(search.target));
        u64 nearest = ~found.nearest;
        double width = real(nearest) * LEAST_RELATIVE_WIDTH;
        state.step = nearest > state.limit ? QUEUE_SOURCES : SELECT;
        state.settled = state.threshold;
        state.threshold = bits_of(real(nearest) + (width > search.width ? width : search.width));
    } else {
        state.tally = found.tally;
        state.round++;
        if (state.step >= QUEUE_SOURCES) state.step = found.tally ? GROW_TREE : GATHER;
        else state.step = found.tally ? RELAX : FIND_NEAREST;
    }
}

// Add `count` distinct sources. The host has cleared the control block, bitmaps, labels and distances.
KERNEL(256) start_paths(Graph graph, Search search, const u32* sources, u64 count) {
    for (u32 first = blockIdx.x * blockDim.x; first < count; first += grid_threads()) {
        u32 source[] = {first + threadIdx.x < count ? sources[first + threadIdx.x] : NO_VERTEX};
        if (source[0] != NO_VERTEX) {
            claim_bit(search.in_tree(graph), source[0]);
            search.distances[source[0]] = 0;
        }
        append(graph, Queue{search.queue(graph, 1), &search.control->found[0].tally}, source);
    }
}

// One round of RELAX or GROW_TREE. Race: atomics decide which thread lowers, queues or adopts a vertex.
HELPER void scan_queue(const Graph& graph, const Search& search, const State& state, Queue next, u32 blocks) {
    Frontier frontier{search.queue(graph, state.round), state.tally};
    for_each_edge(graph, frontier, next, blocks, [&](u32 tail, i64 arc) {
        u32 head = graph.outgoing.neighbour(arc);
        u64 distance = search.through(tail, arc);
        if (distance > state.limit || distance == INFINITE) return NO_VERTEX;
        if (state.step == GROW_TREE) {
            if (distance != search.distance(head) || !claim_bit(search.in_tree(graph), head)) return NO_VERTEX;
            search.labels[head] = graph.position(tail);
            return head;
        }
        if (distance >= search.distance(head) || atomicMin(search.distances + head, distance) <= distance)
            return NO_VERTEX;
        if (distance > state.threshold) claim_bit(search.far(), head);
        else if (atomicExch(search.labels + head, state.round) != state.round) return head;
        return NO_VERTEX;
    });
}

// A vertex stays in the far set after it has come within the threshold, so those are passed over.
HELPER void find_nearest(const Graph& graph, const Search& search, const State& state, Found* found) {
    u64 nearest = ~0ull;
    for (u32 word = grid_thread(); word < bitmap_words(graph.size); word += grid_threads())
        for (u32 bits = search.far()[word]; bits; bits &= bits - 1) {
            u64 distance = search.distance(word * WARP + lowest_bit(bits));
            if (distance > state.threshold) nearest = smaller(nearest, distance);
        }
#pragma unroll
    for (u32 step = 1; step < WARP; step *= 2) nearest = smaller(nearest, __shfl_up_sync(ALL_LANES, nearest, step));
    if (lane() == WARP - 1 && ~nearest) atomicMax(&found->nearest, ~nearest);
}

// SELECT takes from the far set what is within the new threshold. No race: a word has one thread.
HELPER void fill_queue(const Graph& graph, const Search& search, const State& state, Queue next) {
    queue_bitmap(graph, next, [&](u32 word) {
        u32 all = (state.step == SELECT ? search.far() : search.in_tree(graph))[word], chosen = 0, kept = 0;
        for (u32 bits = all; bits; bits &= bits - 1) {
            u32 vertex = word * WARP + lowest_bit(bits), bit = 1u << vertex % WARP;
            u64 distance = search.distance(vertex);
            if (state.step == QUEUE_SOURCES) search.labels[vertex] = graph.position(vertex);
            else if (distance > state.threshold) kept |= bit;
            else if (distance > state.settled) chosen |= bit;
        }
        if (state.step == QUEUE_SOURCES) return all;
        if (kept != all) search.far()[word] = kept;
        return chosen;
    });
}

HELPER void gather(const Graph& graph, const Search& search) {
    u32 reached = 0;
    for (u32 position = grid_thread(); position < graph.num_positions; position += grid_threads()) {
        u32 vertex = __ldg(graph.old_to_new + position);
        bool in_tree = vertex < graph.size && get_bit(search.in_tree(graph), vertex);
        u64 distance = in_tree ? search.distance(vertex) : INFINITE;
        if (search.weight_type == FLOAT32) search.out_distances[position] = to_float(real(distance));
        else reinterpret_cast<u64*>(search.out_distances)[position] = distance;
        search.out_parents[position] = in_tree ? int(search.labels[vertex]) : -1;
        reached += in_tree;
    }
    add_from_block(&search.control->num_reached, reached);
}

HELPER bool scans_queue(const State& state) { return state.step == RELAX || state.step == GROW_TREE; }

HELPER bool fits_one_block(const Graph& graph, const Search& search, const State& state) {
    return scans_queue(state) && graph.edge_part(state.tally) <= search.block_edges;
}

// Run one step on every block; or, while rounds are small, many on block 0.
KERNEL(512) next_path_step(Graph graph, Search search, u64 launch) {
    __shared__ State state;
    __shared__ Found block_found;
    Control* control = search.control;
    if (threadIdx.x == 0) {
        state = control->states[launch % 2];
        if (!state.deferred) advance(graph, search, state, control->found[launch % 3]);
        block_found = Found{};
    }
    __syncthreads();

    bool small = fits_one_block(graph, search, state);
    if (small && blockIdx.x) return;
    Found* found = small ? &block_found : control->found + (launch + 1) % 3;
    if (state.step == FIND_NEAREST) find_nearest(graph, search, state, found);
    if (state.step == SELECT || state.step == QUEUE_SOURCES)
        fill_queue(graph, search, state, Queue{search.queue(graph, state.round + 1), &found->tally});
    if (state.step == GATHER) gather(graph, search);
    for (u32 rounds = 0; scans_queue(state) && rounds < MOST_ROUNDS; rounds++) {
        if (small && !fits_one_block(graph, search, state)) break;
        Queue next{search.queue(graph, state.round + 1), &found->tally};
        scan_queue(graph, search, state, next, small ? 1 : gridDim.x);
        if (!small) break;
        __syncthreads();
        if (threadIdx.x == 0) {
            advance(graph, search, state, block_found);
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
        control->limit = saved.limit;
    }
}
