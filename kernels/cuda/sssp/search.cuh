// The state of a search by weight, and the order of its steps.
//
// 1. Near and far (after Davidson et al., 2014): vertices below a threshold are relaxed from a queue until
//    none improves, while the others wait in a bitmap. The threshold then moves past the nearest of those.
// 2. If the rows are sorted by weight, a search that has grown turns to the light arcs alone. They give most
//    vertices nearly their distance, for a small part of the work.
// 3. Every vertex then pulls, from those of its in-arcs that are light enough to help, until few change.
//    Stage 1 finishes from those few.
// 4. Parents are chosen once the distances are final, in such a way that zero weights cannot form a cycle.
//
// As in bfs/search.cuh, every block works out a launch's step from what the launch before left.

constexpr double LEAST_RELATIVE_WIDTH = 1.0 / 256;  // so that no spread of weights needs many thresholds
constexpr u32 MOST_LIGHT_ROUNDS = 64, MOST_PULLS = 24;
constexpr u64 PUSH_COST = 3;  // of an arc, in arcs pulled

enum Step : u32 {
    START, RELAX, FIND_NEAREST, SELECT,
    QUEUE_LIGHT, RELAX_LIGHT,
    PULL,
    ADOPT, ADOPT_TIES, QUEUE_ROOTS, GROW_TREE,
    GATHER, ENDED,
};

struct Found {
    u64 tally;    // of the queue that the step wrote, or of the vertices that a sweep changed or left over
    u64 nearest;  // the complement of the least distance that the step saw, or 0
    u64 pulled;   // arcs
};

struct State {
    u64 tally;
    u64 floor;    // no vertex below this has an arc left to relax
    u64 settled;  // the threshold before this one
    u64 threshold;
    u64 limit;   // the lower of `max_distance` and a distance that the target has had
    u64 pushed;  // arcs, in stage 1
    Step step;
    u32 deferred;  // 1 if the step was chosen and has not run
    u32 round;     // counts the queues; its low bit says which array holds the latest
    u32 repeats;   // of RELAX_LIGHT or PULL; never 0 after a pull
};

// The host clears this before a search, and reads the first three words.
struct Control {
    u64 ended, num_reached, limit;
    State states[2];
    Found found[3];
};
static_assert(sizeof(Control) <= 8 * CONTROL_WORDS, "the host allocates too little");

// Stages 2 and 3. With no `in_weights` they are left out.
struct Pulling {
    const u32* in_weights;  // by arc of the graph's in-rows, each of which is by rising weight
    Rows light;
    const u32* light_weights;
    u64 after;    // arcs pushed
    u64 instead;  // of a round with more arcs than this
    double width;  // of the thresholds until then
};

struct Search {
    Control* control;
    u32* bitmaps;        // two: the far set, and the vertices in the tree
    u64* queues;         // two
    u64* distances;      // by vertex; all ones until reached
    u32* rounds;         // by vertex: the last that queued it
    const u32* weights;  // by arc
    u32* out_distances;  // by position
    int* out_parents;    // by position; they start as -1
    Lengths lengths;
    Pulling pulling;
    u64 target;  // the graph's size if there is none
    double max_distance;
    double width;
    u64 block_edges;  // a round of at most this many edges runs in one block

    // It has every vertex with an arc left to relax, and others that have since been settled.
    HELPER u32* far() const { return bitmaps; }
    HELPER u32* in_tree(const Graph& graph) const { return bitmaps + bitmap_words(graph.size); }
    HELPER u64* queue(const Graph& graph, u32 round) const { return queues + round % 2 * graph.size; }

    // Race: another thread may be lowering it. That one then has the vertex's arcs relaxed again.
    HELPER u64 distance(u32 vertex) const { return *static_cast<volatile u64*>(distances + vertex); }

    HELPER void set_parent(const Graph& graph, u32 vertex, u32 parent) const {
        out_parents[graph.position(vertex)] = int(graph.position(parent));
    }

    HELPER bool will_pull(const State& state) const { return pulling.in_weights && !state.repeats; }
};

// The whole warp calls this.
HELPER void report_nearest(Found* found, u64 distance) {
    if (!any_lane(~distance)) return;
    distance = warp_minimum(distance);
    if (lane() == 0) atomicMax(&found->nearest, ~distance);
}

HELPER void move_threshold(const Search& search, State& state, u64 nearest) {
    double start = search.lengths.decode(nearest), least = start * LEAST_RELATIVE_WIDTH;
    double width = search.will_pull(state) ? search.pulling.width : search.width;
    state.floor = nearest;
    state.settled = state.threshold;
    state.threshold = search.lengths.encode(start + (least > width ? least : width)) + 1;
}

HELPER Step after_near_round(const Graph& graph, const Search& search, const State& state) {
    if (!state.tally) return FIND_NEAREST;
    bool grown = state.pushed > search.pulling.after || graph.edge_part(state.tally) > search.pulling.instead;
    return grown && search.will_pull(state) ? QUEUE_LIGHT : RELAX;
}

// Neither FIND_NEAREST nor the step after it writes a distance, so every block reads the same for the target.
HELPER Step after_nearest(const Graph& graph, const Search& search, State& state, u64 nearest) {
    if (search.target < graph.size) state.limit = smaller(state.limit, search.distance(search.target));
    if (nearest > state.limit) return search.pulling.in_weights ? ADOPT : QUEUE_ROOTS;
    move_threshold(search, state, nearest);
    return SELECT;
}

HELPER Step after_pull(const Graph& graph, State& state, const Found& found) {
    state.floor = state.threshold = ~found.nearest;
    bool many = PUSH_COST * graph.edge_part(found.tally) > found.pulled + graph.size;
    return ++state.repeats < MOST_PULLS && many ? PULL : FIND_NEAREST;
}

// Account for the step that `state` names, which found `found`, and return the next.
HELPER Step advance(const Graph& graph, const Search& search, State& state, const Found& found) {
    Step step = state.step;
    if (step >= GATHER) return ENDED;
    if (step == START) {
        state.limit = search.lengths.encode(search.max_distance);
        move_threshold(search, state, 0);
    }
    if (step == RELAX) {
        state.pushed += graph.edge_part(state.tally);
        state.floor = ~found.nearest;
    }
    state.tally = found.tally;
    state.round++;
    if (step == FIND_NEAREST) return after_nearest(graph, search, state, ~found.nearest);
    if (step <= SELECT) return after_near_round(graph, search, state);
    if (step == PULL) return after_pull(graph, state, found);
    if (step <= RELAX_LIGHT) {
        if (found.tally && ++state.repeats < MOST_LIGHT_ROUNDS) return RELAX_LIGHT;
        state.repeats = 0;
        return PULL;
    }
    if (step == ADOPT_TIES) return QUEUE_ROOTS;
    return !found.tally ? GATHER : step == ADOPT ? ADOPT_TIES : GROW_TREE;
}
