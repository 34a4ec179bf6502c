// Up to 512 searches that share each edge scan (after Then et al., 2014). Each source has one bit.
//
// A vertex has 1, 2 or 4 items of 128 bits, and a thread works on one item, so adjacent lanes read adjacent
// memory. Any bit that a neighbour has and a vertex lacks is in the frontier, so the frontier needs only
// one flag for each item. A level is two launches: `expand_level` gathers new bits, `commit_level` adds them.

constexpr u32 ITEM_BITS = 128;
constexpr u32 MOST_SOURCES = 512;
constexpr u64 PUSHED_EDGE_COST = 3;  // in pulled edges
constexpr int GROUP = 4;             // arcs in 16 bytes

// What a level found. The host clears these, and reads them after several levels.
struct Level {
    u64 items;                    // that gained a bit
    u64 edges;                    // their out-edges
    u64 live[MOST_SOURCES / 64];  // the sources that found something
    u32 counts[MOST_SOURCES];     // the vertices that each source found
};
static_assert(sizeof(Level) == 8 * LEVEL_WORDS, "the host has another size");

// Rows are cut into segments of SEGMENT_ARCS, so that a hub is spread over the GPU. Segment v is the first
// of vertex v, and these follow.
struct Segments {
    const u64* later;  // a vertex, with the segment's number in its row above it
    u64 num_later;
};

struct Batch {
    u64* seen;      // two words for each item
    u64* fresh;     // likewise: the bits that this level found; zero between levels
    u32* frontier;  // a bit for each item: it gained a bit in the last level
    u32* touched;   // likewise: a push of this level wrote to `fresh`
    Level* levels;  // used in a ring
    Segments out_segments;
    Segments in_segments;
    int* table;          // a row of depths for each source, or null
    const u32* columns;  // by vertex: its column in the table; none if past the width
    u64 width;
    u64 shift;  // log2 of the items of a vertex

    HELPER Level* level(u64 depth) const { return levels + depth % RING_LEVELS; }
    HELPER u32 part(u64 item) const { return u32(item) & ((1u << shift) - 1); }
    HELPER ulonglong2 load_seen(u64 item) const { return __ldg(reinterpret_cast<const ulonglong2*>(seen) + item); }

    // Race: many threads may add to one item, so they do so atomically.
    HELPER void add_fresh(u64 item, u64 low, u64 high) const {
        if (low) atomicOr(fresh + 2 * item, low);
        if (high) atomicOr(fresh + 2 * item + 1, high);
    }
};

HELPER bool pulls(const Graph& graph, const Batch& batch, u64 depth) {
    return depth && __ldg(&batch.level(depth - 1)->edges) * PUSHED_EDGE_COST > graph.num_arcs << batch.shift;
}

HELPER bool has_ended(const Batch& batch, u64 depth) { return depth && !__ldg(&batch.level(depth - 1)->items); }

// Leave the sources as if they had been pushed to, for level 0 to commit.
KERNEL(256) start_batch(Batch batch, const u32* sources, u64 count) {
    for (u32 index = grid_thread(); index < count; index += grid_threads()) {
        u64 item = (u64(sources[index]) << batch.shift) + index / ITEM_BITS;
        atomicOr(batch.fresh + 2 * item + index / 64 % 2, 1ull << index % 64);
        claim_bit(batch.touched, item);
    }
}

// Call visit(item) for the same part of each neighbour in a segment, a group at a time while more() holds.
// An aligned group that lies within the segment takes one load.
template <typename More, typename Visit>
HELPER void scan_segment(const Rows& rows, const Batch& batch, u64 item, i64 skipped, More more, Visit visit) {
    i64 begin = rows.begin(item >> batch.shift) + skipped;
    i64 end = smaller(rows.end(item >> batch.shift), begin + SEGMENT_ARCS);
    for (i64 first = begin - begin % GROUP; first < end && more(); first += GROUP) {
        bool whole = first >= begin && first + GROUP <= end;
        ulonglong2 group{};
        if (whole) group = __ldg(reinterpret_cast<const ulonglong2*>(rows.neighbours + first));
#pragma unroll
        for (int i = 0; i < GROUP; i++) {
            if (first + i < begin || first + i >= end) continue;
            u32 neighbour = whole ? u32((i < 2 ? group.x : group.y) >> i % 2 * 32) : rows.neighbour(first + i);
            visit((u64(neighbour) << batch.shift) + batch.part(item));
        }
    }
}

HELPER void push_segment(const Rows& rows, const Batch& batch, u64 item, i64 skipped) {
    if (!get_bit(batch.frontier, item)) return;
    ulonglong2 own = batch.load_seen(item);
    scan_segment(rows, batch, item, skipped, [] { return true; }, [&](u64 other) {
        ulonglong2 seen = batch.load_seen(other);
        u64 low = own.x & ~seen.x, high = own.y & ~seen.y;
        batch.add_fresh(other, low, high);
        if (low | high) claim_bit(batch.touched, other);
    });
}

// The scan stops once it has every bit that the item lacks, of the sources that are still searching.
HELPER void pull_segment(const Rows& rows, const Batch& batch, u64 item, i64 skipped, ulonglong2 live) {
    ulonglong2 own = batch.load_seen(item);
    u64 lacked_low = live.x & ~own.x, lacked_high = live.y & ~own.y, low = lacked_low, high = lacked_high;
    if (!(low | high)) return;
    scan_segment(rows, batch, item, skipped, [&] { return (low | high) != 0; }, [&](u64 other) {
        ulonglong2 seen = batch.load_seen(other);
        low &= ~seen.x;
        high &= ~seen.y;
    });
    batch.add_fresh(item, lacked_low ^ low, lacked_high ^ high);
}

// Find the level at `depth`, from 1 on. It reads `seen` and `frontier`, and writes the others atomically.
KERNEL(256) expand_level(Graph graph, Batch batch, u64 depth) {
    if (has_ended(batch, depth)) return;
    bool pulling = pulls(graph, batch, depth);
    Segments segments = pulling ? batch.in_segments : batch.out_segments;
    u32 part = batch.part(grid_thread());  // the same for all of this thread's items
    ulonglong2 live = __ldg(reinterpret_cast<const ulonglong2*>(batch.level(depth - 1)->live) + part);
    for (u64 task = grid_thread(); task < (graph.size + segments.num_later) << batch.shift; task += grid_threads()) {
        u64 index = task >> batch.shift;
        u64 segment = index < graph.size ? index : __ldg(segments.later + (index - graph.size));
        u64 item = (u64(u32(segment)) << batch.shift) + part;
        i64 skipped = i64(segment >> 32) * SEGMENT_ARCS;
        if (pulling) pull_segment(graph.incoming, batch, item, skipped, live);
        else push_segment(graph.outgoing, batch, item, skipped);
    }
}

// Move an item's fresh bits to `seen`, and count and tabulate them. False if it has none.
HELPER bool commit_item(const Batch& batch, u64 item, u32 depth, u32* counts) {
    u64 words[] = {batch.fresh[2 * item], batch.fresh[2 * item + 1]};
    if (!(words[0] | words[1])) return false;
    u32 column = batch.table ? __ldg(batch.columns + (item >> batch.shift)) : NO_VERTEX;
#pragma unroll
    for (u32 half = 0; half < 2; half++) {
        if (!words[half]) continue;
        batch.seen[2 * item + half] |= words[half];
        batch.fresh[2 * item + half] = 0;
        for (u64 bits = words[half]; bits; bits &= bits - 1) {
            u32 source = batch.part(item) * ITEM_BITS + half * 64 + __ffsll(bits) - 1;
            atomicAdd(counts + source, 1u);
            if (column < batch.width) batch.table[source * batch.width + column] = int(depth);
        }
    }
    return true;
}

// A warp takes 32 words of the two bitmaps, so that it passes quickly over a sparse level. No race: a word
// has one lane, an item has one lane, and the block's counts are added to the level's atomically.
KERNEL(256) commit_level(Graph graph, Batch batch, u64 depth) {
    if (has_ended(batch, depth)) return;
    __shared__ u32 counts[MOST_SOURCES];
    for (u32 source = threadIdx.x; source < MOST_SOURCES; source += blockDim.x) counts[source] = 0;
    __syncthreads();

    bool pulled = pulls(graph, batch, depth);
    u64 num_items = graph.size << batch.shift, words = (num_items + WARP - 1) / WARP, items = 0, edges = 0;
    for (u64 first = u64(grid_warp()) * WARP; first < words; first += grid_threads()) {
        u64 word = first + lane();
        u32 touched = word >= words ? 0 : pulled ? ALL_LANES : batch.touched[word], frontier = 0;
        for (u32 owners = __ballot_sync(ALL_LANES, touched != 0); owners; owners &= owners - 1) {
            u32 owner = lowest_bit(owners), bits = __shfl_sync(ALL_LANES, touched, owner);
            u64 item = (first + owner) * WARP + lane();
            bool gained = (bits >> lane() & 1) && item < num_items && commit_item(batch, item, depth, counts);
            if (gained) {
                items++;
                edges += graph.outgoing.degree(item >> batch.shift);
            }
            u32 all_gained = __ballot_sync(ALL_LANES, gained);
            if (lane() == owner) frontier = all_gained;
        }
        if (word < words) batch.frontier[word] = frontier;
        if (touched && !pulled) batch.touched[word] = 0;
    }

    Level* level = batch.level(depth);
    add_from_block(&level->items, items);
    add_from_block(&level->edges, edges);
    for (u32 source = threadIdx.x; source < MOST_SOURCES; source += blockDim.x) {
        u64 live = __ballot_sync(ALL_LANES, counts[source] != 0);
        if (counts[source]) atomicAdd(level->counts + source, counts[source]);
        if (live && lane() == 0) atomicOr(level->live + source / 64, live << source % 64);
    }
}
