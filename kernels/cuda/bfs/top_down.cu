// Top-down steps: frontier vertices push along their out-edges.
//
// The frontier's edges are numbered through the queue's prefix sums and dealt to warps in equal pieces,
// an edge to a lane, so a hub is spread over the whole card (after Merrill et al., 2012).
// `top_down` runs one level on many blocks; `top_down_levels` runs many levels on one.

constexpr u64 LARGEST_PIECE = 16 * WARP;

// The last row in low..high-1 that starts at or before `edge`.
HELPER u32 row_of_edge(const u64* sums, u32 low, u32 high, u64 edge) {
    while (high - low > 1) {
        u32 middle = low + (high - low) / 2;
        if (sums[middle] <= edge) low = middle;
        else high = middle;
    }
    return low;
}

// The same for an edge that a whole warp asks about, in a fifth of the steps.
HELPER u32 row_of_shared_edge(const u64* sums, u32 low, u32 high, u64 edge) {
    while (high - low > 1) {
        u32 stride = (high - low + WARP - 1) / WARP;
        u32 row = low + lane() * stride;
        low += (__popc(__ballot_sync(ALL_LANES, row < high && sums[row] <= edge)) - 1) * stride;
        high = smaller(high, low + stride);
    }
    return low;
}

// Race: many threads may try one vertex, and the atomic gives it to exactly one. The cached read before
// it may be stale, which is harmless: bits are only ever set, so it can only cause a needless atomic.
HELPER bool claim(u32* visited, u32 vertex) {
    u32* word = visited + vertex / WARP;
    u32 bit = 1u << vertex % WARP;
    return !(__ldca(word) & bit) && !(atomicOr(word, bit) & bit);
}

// Expand the level at `depth`, whose tally is `frontier`. It is read from one half of the queue while the
// next is written to the other, so there is no race on the queue or its sums.
HELPER void push_level(const Search& search, u32 scope, u32 depth, u64 frontier, u64* tally) {
    const u32* rows = search.queue + search.half(depth);
    const u64* sums = search.sums + search.half(depth);
    u32 count = search.count(frontier);
    u64 edges = search.edges(frontier), piece = WARP;
    while (piece < LARGEST_PIECE && piece * grid_warps() < edges) piece *= 2;

    for (u64 begin = grid_warp() * piece; begin < edges; begin += grid_warps() * piece) {
        u64 end = smaller(begin + piece, edges);
        u32 row = row_of_shared_edge(sums, 0, count, begin);
        u32 last_row = row_of_shared_edge(sums, row, count, end - 1);
        for (u64 first = begin; first < end; first += WARP) {
            u64 edge = first + lane();
            u32 parent = 0, vertex = 0;
            bool claimed = false;
            if (edge < end) {
                row = row_of_edge(sums, row, last_row + 1, edge);
                parent = rows[row];
                vertex = __ldg(search.neighbours + __ldg(search.offsets + parent) + (edge - sums[row]));
                claimed = vertex < scope && claim(search.visited, vertex);
            }
            search.enqueue(claimed, vertex, depth + 1, tally);
            if (claimed) {
                search.set_parent(vertex, parent);
                search.set_depth(vertex, depth + 1);
            }
        }
    }
}

// Whether the host must see the level at `depth` before it is expanded. All threads agree on this.
// Race: a faster thread may be finding the target one level on. That changes the counter from 0 to
// depth + 1, and neither of those equals `depth`, which is at least 1.
HELPER bool ends_step(const Search& search, u32 depth, u64 frontier, u64 edge_budget) {
    if (!frontier || search.edges(frontier) > edge_budget) return true;
    return search.target < search.size &&
           *static_cast<volatile u64*>(search.counters + TARGET_DEPTH) == depth;
}

// The host has cleared `visited` and put the sources, which are distinct, in the queue's second half.
// Race: sources may share a word of `visited`, so their bits are set atomically.
KERNEL(WIDE_BLOCK) start_search(SEARCH_PARAMETERS, u64 count) {
    const Search search{SEARCH_ARGUMENTS};
    for (u32 first = grid_warp() * WARP; first < count; first += grid_threads()) {
        bool has_source = first + lane() < count;
        u32 source = has_source ? queue[search.half(1) + first + lane()] : 0;
        search.enqueue(has_source, source, 0, counters + QUEUED);
        if (has_source) {
            atomicOr(visited + source / WARP, 1u << source % WARP);
            search.set_parent(source, source);
            search.set_depth(source, 0);
        }
    }
}

// Level number `level` of a step that began at `depth` with `frontier`. The host may launch several
// without waiting: each reads the tally of the launch before, and those past the step's end do nothing.
// No race on the count of levels: one thread writes it, and only a later launch reads it.
KERNEL(WIDE_BLOCK)
top_down(SEARCH_PARAMETERS, u64 scope, u64 depth, u64 frontier, u64 edge_budget, u64 level) {
    const Search search{SEARCH_ARGUMENTS};
    if (level) {
        frontier = counters[TALLIES + level - 1];
        if (ends_step(search, depth + level, frontier, edge_budget)) return;
    }
    if (grid_thread() == 0) counters[LEVELS] = level + 1;
    push_level(search, scope, depth + level, frontier, counters + TALLIES + level);
}

// One block, for which a barrier is enough to end a level and to publish its half of the queue.
// No race on `tallies`: each level has its own, added to before that level's barrier and read after it.
// Nor on `counters`: each of those written here has one thread.
KERNEL(LONE_BLOCK)
top_down_levels(SEARCH_PARAMETERS, u64 scope, u64 depth, u64 frontier, u64 edge_budget, u64 max_levels) {
    const Search search{SEARCH_ARGUMENTS};
    __shared__ u64 tallies[MOST_LEVELS];
    for (u32 level = threadIdx.x; level < max_levels; level += blockDim.x) tallies[level] = 0;
    __syncthreads();

    u32 levels = 0;
    do {
        push_level(search, scope, depth + levels, frontier, tallies + levels);
        __syncthreads();
        frontier = tallies[levels++];
    } while (levels < max_levels && !ends_step(search, depth + levels, frontier, edge_budget));

    for (u32 level = threadIdx.x; level < levels; level += blockDim.x)
        counters[TALLIES + level] = tallies[level];
    if (threadIdx.x == 0) counters[LEVELS] = levels;
}
