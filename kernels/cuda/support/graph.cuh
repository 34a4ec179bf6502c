// A layout on the GPU. hetbfs/layout/layout.py explains its arrays. No kernel writes them.

constexpr u32 NO_VERTEX = 0xffffffffu;

struct Rows {
    const i64* offsets;
    const u32* neighbours;

    HELPER i64 begin(u32 vertex) const { return __ldg(offsets + vertex); }
    HELPER i64 end(u32 vertex) const { return __ldg(offsets + vertex + 1); }
    HELPER u32 degree(u32 vertex) const { return u32(end(vertex) - begin(vertex)); }
    HELPER u32 neighbour(i64 arc) const { return __ldg(neighbours + arc); }

    // This lane's share of the degrees of a word's `chosen` vertices; only the warp's sum means anything.
    // The rows of a run of vertices are adjacent, so just the run's two ends are read.
    HELPER u64 degree_share(u32 word, u32 chosen) const {
        u32 vertex = word * WARP + lane(), firsts = chosen & ~(chosen << 1), lasts = chosen & ~(chosen >> 1);
        return (lasts >> lane() & 1 ? end(vertex) : 0) - (firsts >> lane() & 1 ? begin(vertex) : 0);
    }
};

struct Graph {
    Rows outgoing;
    Rows incoming;
    const u32* new_to_old;
    const u32* old_to_new;
    const u32* hot;  // may be null
    u64 size;
    u64 core;
    u64 num_positions;
    u64 num_arcs;
    u64 vertex_bits;  // enough for `size`

    HELPER u32 position(u32 vertex) const { return __ldg(new_to_old + vertex); }

    // A pair holds a vertex, or a count of vertices, in its low bits, and a count of edges above them.
    HELPER u64 pair(u32 vertices, u64 edges) const { return edges << vertex_bits | vertices; }
    HELPER u32 vertex_part(u64 pair) const { return u32(pair & ((1ull << vertex_bits) - 1)); }
    HELPER u64 edge_part(u64 pair) const { return pair >> vertex_bits; }
};
