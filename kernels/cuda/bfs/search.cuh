// The state of a search, and how it moves from one level to the next without the host.
//
// Launches of a search are numbered from 0. In each, every block reads the state that the launch before
// left and what that launch found, closes that step, and chooses the next. All blocks reach the same
// state, and block 0 saves it. Launches take the two states and the three Found in turn, so none writes
// a word that another of its blocks reads.

constexpr int UNREACHED = -1;

enum Step : u32 { START, IDLE, PUSH, PULL, BITMAP_TO_QUEUE, ENDED };

// What one step found.
struct Found {
    u64 tally;     // a pair: vertices and their out-edges
    u64 left_out;  // further vertices, which a queue left out
    u64 target;    // 1 if the target is among them
};

struct State {
    u64 tally;  // of the frontier
    i64 unvisited_edges;
    u64 clock;  // when the last level ended
    Step step;
    u32 depth;
    u32 size;          // of the frontier
    u32 num_visited;
    u32 head;          // where the frontier starts in the queue
    u32 vertex_limit;  // vertices from here on are not searched
    u32 bitmap;        // which of the two holds the visited vertices
    u32 pulled;        // 1 if the last level was a pull
    u32 queued;        // 0 if the frontier is only the difference of the two bitmaps
};

// The host clears all of this before a search, and reads up to the end of `log`.
struct Control {
    u64 ended, depth, vertex_limit, num_reached;
    // For each level since the host last read: the vertices found, bit 31 for a pull, nanoseconds above.
    u64 log[LOG_LEVELS];
    State states[2];
    Found found[3];
};
static_assert(sizeof(Control) <= 8 * CONTROL_WORDS, "the host allocates too little");

struct Search {
    Control* control;
    u32* bitmaps;  // two: the visited vertices, and after a pull those visited before it
    u64* queue;    // the memory of the depths by position, which are written later
    int* levels;   // by vertex: its depth, or rubbish until it is visited
    int* parents;  // by position; they start as the default parents, or UNREACHED if there is no `hot`
    u64 wide;      // 1 if a parent takes 64 bits
    Rows columns;  // by word of vertices: hetbfs/layout/warp_columns.py explains them; may be null
    Rule rule;
    u64 target;  // the graph's size if there is none
    u64 max_depth;
    u64 core_only_from;
    u64 block_edges;  // a push of at most this many edges runs in one block
    u64 log_depth;    // the depth of log[0]

    HELPER u32* bitmap(const Graph& graph, u32 which) const { return bitmaps + which * bitmap_words(graph.size); }

    // No race: only the one thread that owns or has claimed `vertex` calls these two.
    HELPER void set_depth(Found* found, u32 vertex, u32 depth) const {
        levels[vertex] = int(depth);
        if (vertex == target) found->target = 1;
    }

    HELPER void set_parent(const Graph& graph, u32 vertex, int parent_position) const {
        if (wide) reinterpret_cast<i64*>(parents)[graph.position(vertex)] = parent_position;
        else parents[graph.position(vertex)] = parent_position;
    }
};

// Account for the step that `state` names, which found `found`.
HELPER void close_step(const Graph& graph, const Search& search, State& state, const Found& found) {
    Step step = state.step;
    if (step == IDLE || step == ENDED) return;
    state.step = IDLE;
    state.head = step == PUSH ? state.head + graph.vertex_part(state.tally) : 0;
    state.tally = found.tally;
    state.queued = step != PULL;
    if (step == BITMAP_TO_QUEUE) return;

    u64 now = nanoseconds();
    state.size = graph.vertex_part(found.tally) + u32(found.left_out);
    if (step == START) {
        state.unvisited_edges = i64(graph.num_arcs);
        state.vertex_limit = u32(graph.size);
    } else {
        state.pulled = step == PULL;
        state.bitmap ^= state.pulled;
        if (blockIdx.x == 0)
            search.control->log[state.depth - search.log_depth] =
                smaller<u64>(now - state.clock, 0xffffffffu) << 32 | state.pulled << 31 | state.size;
        state.depth++;
    }
    state.clock = now;
    state.num_visited += state.size;
    state.unvisited_edges -= i64(graph.edge_part(found.tally));
    if (!state.size || found.target || state.depth >= search.max_depth) state.step = ENDED;
}

// The search stays idle while the log is full.
HELPER void choose_step(const Graph& graph, const Search& search, State& state) {
    if (state.step == ENDED || state.depth - search.log_depth >= LOG_LEVELS) return;
    if (state.depth >= search.core_only_from) state.vertex_limit = u32(graph.core);
    Counters level{state.size, i64(graph.edge_part(state.tally)), i64(state.vertex_limit) - state.num_visited,
                   state.unvisited_edges};
    state.step = should_pull(search.rule, state.pulled, level) ? PULL : state.queued ? PUSH : BITMAP_TO_QUEUE;
}

// One thread of each block calls this.
HELPER State load_state(const Graph& graph, const Search& search, u64 launch) {
    State state = search.control->states[launch % 2];
    close_step(graph, search, state, search.control->found[launch % 3]);
    return state;
}

// One thread of the launch calls this.
HELPER void save_state(const Search& search, const State& state, u64 launch) {
    search.control->states[(launch + 1) % 2] = state;
    search.control->found[(launch + 2) % 3] = Found{};
}
