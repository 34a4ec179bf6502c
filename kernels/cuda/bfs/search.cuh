// The state of a search, and the queue of its frontier.
//
// A tally counts a level in one word: vertices in the low `count_bits`, their out-edges above. So the one
// atomic addition that gives a warp its slots in the queue also gives the edges before those slots, and
// the queue has its prefix sums without a scan. Even depths use its first half, odd depths its second.
//
// The host defines the places in `counters`, which it clears before a step and reads after it.

#define SEARCH_PARAMETERS                                                                               \
    const i64 *offsets, const u32 *neighbours, const u32 *positions, u32 *visited, u32 *queue,          \
        u64 *sums, int *depths, int *parents, u64 *counters, u64 size, u64 count_bits, u64 target
#define SEARCH_ARGUMENTS                                                                                \
    offsets, neighbours, positions, visited, queue, sums, depths, parents, counters, u32(size),         \
        u32(count_bits), u32(target)

struct Search {
    const i64* offsets;  // of the out-edges
    const u32* neighbours;
    const u32* positions;
    u32* visited;
    u32* queue;
    u64* sums;     // the out-edges of the vertices earlier in the same half of the queue
    int* depths;   // by vertex
    int* parents;  // by position, and as positions
    u64* counters;
    u32 size;
    u32 count_bits;
    u32 target;  // `size` if there is none

    HELPER u32 count(u64 tally) const { return u32(tally & ((1ull << count_bits) - 1)); }
    HELPER u64 edges(u64 tally) const { return tally >> count_bits; }
    HELPER u32 half(u32 depth) const { return depth % 2 * size; }

    HELPER u64 tally_of(u32 vertex) const {
        return u64(__ldg(offsets + vertex + 1) - __ldg(offsets + vertex)) << count_bits | 1;
    }

    // No race in these two: only the one thread that owns or has claimed `vertex` calls them.
    // Other threads may read the target's depth as it is written: see `ends_step`.
    HELPER void set_parent(u32 vertex, u32 parent) const {
        parents[__ldg(positions + vertex)] = int(__ldg(positions + parent));
    }
    HELPER void set_depth(u32 vertex, u32 depth) const {
        depths[vertex] = int(depth);
        if (vertex == target) *static_cast<volatile u64*>(counters + TARGET_DEPTH) = depth;
    }

    // The whole warp calls this, and appends the vertices of the lanes that have one.
    // Race: warps share `tally`, so the addition is atomic; the slots that it hands out are disjoint.
    HELPER void enqueue(bool has_vertex, u32 vertex, u32 depth, u64* tally) const {
        if (!__ballot_sync(ALL_LANES, has_vertex)) return;
        u64 own = has_vertex ? tally_of(vertex) : 0;
        u64 through = running_sum(own);
        u64 base = lane() == WARP - 1 ? atomicAdd(tally, through) : 0;
        u64 before = __shfl_sync(ALL_LANES, base, WARP - 1) + through - own;
        if (has_vertex) {
            u32 slot = half(depth) + count(before);
            queue[slot] = vertex;
            sums[slot] = edges(before);
        }
    }
};
