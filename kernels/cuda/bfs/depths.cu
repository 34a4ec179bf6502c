// Work out depths by position after a search, from its depths by vertex.

// One round of pointer jumping, which gives each unvisited tree vertex the depth of its nearest visited
// ancestor plus the distance to it. A tree of height h needs as many rounds as h has bits.
//
// A tree vertex without a depth holds a link: -1 for its parent, or -2 - a for a further ancestor a.
// Race: a thread reads an ancestor's entry while that one's thread rewrites it. This is harmless, as an
// entry is one word, read once, and its old and new values are both true.
KERNEL(WIDE_BLOCK) stamp_trees(const u32* hot, const int* heights, int* by_vertex, u64 core, u64 size) {
    volatile int* depths = by_vertex;
    for (u32 vertex = core + grid_thread(); vertex < size; vertex += grid_threads()) {
        int own = depths[vertex];
        if (own >= 0) continue;
        u32 ancestor = own == -1 ? hot[vertex] : u32(-2 - own);
        int above = depths[ancestor];
        bool in_tree = ancestor >= core;
        if (above >= 0)
            depths[vertex] = above + (heights[vertex - core] - (in_tree ? heights[ancestor - core] : 0));
        else if (in_tree)
            depths[vertex] = above == -1 ? -2 - int(hot[ancestor]) : above;
    }
}

// No race: a position has one thread.
KERNEL(WIDE_BLOCK) depths_by_position(const int* depths, const u32* vertices, int* out, u64 size, u64 count) {
    for (u32 position = grid_thread(); position < count; position += grid_threads()) {
        u32 vertex = vertices[position];
        int depth = vertex < size ? depths[vertex] : -1;
        out[position] = depth < 0 ? -1 : depth;
    }
}
