// The first half of a level of batch.cuh: push or pull, to find the new bits.

// Leave the sources as if they had been pushed to, for level 0 to commit.
KERNEL(256) start_batch(Batch batch, const u32* sources, u64 count) {
    for (u32 index = grid_thread(); index < count; index += grid_threads()) {
        u64 item = batch.item(sources[index], index / ITEM_BITS);
        atomicOr(batch.fresh + 2 * item + index / 64 % 2, 1ull << index % 64);
        claim_bit(batch.touched, item);
    }
}

// One lane's work: a part of a vertex, over a segment of its row.
struct Task {
    u32 vertex, part;
    const u32* arcs;
    u32 length;
    bool whole_row;
};

HELPER Task make_task(const Rows& rows, u64 segment, u32 part) {
    u32 vertex = u32(segment), skipped = u32(segment >> 32) * SEGMENT_ARCS;
    i64 begin = rows.begin(vertex);
    u32 degree = u32(rows.end(vertex) - begin);
    return {vertex, part, rows.neighbours + begin + skipped, smaller<u32>(degree - skipped, SEGMENT_ARCS), degree <= SEGMENT_ARCS};
}

// The seen bits of one part of each vertex.
struct SeenPart {
    const char* first;
    u32 stride;

    HELPER SeenPart(const Batch& batch, u32 part)
        : first(reinterpret_cast<const char*>(items_of(batch.seen) + part)), stride(sizeof(Bits) << batch.shift) {}
    HELPER Bits operator[](u32 vertex) const { return __ldg(reinterpret_cast<const Bits*>(first + u64(vertex) * stride)); }
};

HELPER void push_arc(const Batch& batch, Bits bits, u32 head, u32 part) {
    if (!has_bits(bits = without(bits, SeenPart(batch, part)[head]))) return;
    batch.add_fresh(batch.item(head, part), bits);
    claim_bit(batch.touched, batch.item(head, part));
}

// The whole warp calls this. Few lanes are in the frontier, so a segment that is long enough to repay it is
// pushed by the whole warp.
HELPER void push_segments(const Rows& rows, const Batch& batch, u64 segment, u32 part, bool active) {
    u32 lanes = __ballot_sync(ALL_LANES, active);
    if (!lanes) return;
    Task task = active ? make_task(rows, segment, part) : Task{};
    Bits bits = active ? SeenPart(batch, part)[task.vertex] : Bits{};
    bool is_long = task.length > __popc(lanes);
    for (u32 arc = 0; arc < task.length && !is_long; arc++) push_arc(batch, bits, __ldg(task.arcs + arc), part);
    for (u32 owners = __ballot_sync(ALL_LANES, is_long); owners; owners &= owners - 1) {
        u32 owner = lowest_bit(owners), length = __shfl_sync(ALL_LANES, task.length, owner);
        const u32* arcs = reinterpret_cast<const u32*>(__shfl_sync(ALL_LANES, u64(task.arcs), owner));
        Bits pushed{__shfl_sync(ALL_LANES, bits.x, owner), __shfl_sync(ALL_LANES, bits.y, owner)};
        for (u32 arc = lane(); arc < length; arc += WARP) push_arc(batch, pushed, __ldg(arcs + arc), batch.part(owner));
    }
}

// The scan stops once it has every bit that the item lacks, of the sources that are still searching. It loads
// aligned groups of arcs, which the rows' padding allows, and the vertex itself stands for another row's arc.
HELPER void pull_segment(const Rows& rows, const Batch& batch, u64 segment, u32 part, Bits live) {
    const SeenPart seen(batch, part);
    Bits lacked = without(live, seen[u32(segment)]), missing = lacked;
    if (!has_bits(lacked)) return;
    Task task = make_task(rows, segment, part);
    int arc = -int(u64(task.arcs) / sizeof(u32) % GROUP);
    for (auto group = reinterpret_cast<const uint4*>(task.arcs + arc); arc < int(task.length) && has_bits(missing);) {
        uint4 loaded = __ldg(group++);
        u32 tails[] = {loaded.x, loaded.y, loaded.z, loaded.w};
#pragma unroll
        for (u32 i = 0; i < GROUP; i++, arc++) missing = without(missing, seen[u32(arc) < task.length ? tails[i] : task.vertex]);
    }
    if (task.whole_row) items_of(batch.fresh)[batch.item(task.vertex, part)] = without(lacked, missing);
    else batch.add_fresh(batch.item(task.vertex, part), without(lacked, missing));
}

// Find the level at `depth`, from 1 on. It reads `seen` and `frontier`. Race: it writes the others atomically,
// but for the item of a whole row in a pull, which has one thread.
KERNEL(256) expand_level(Graph graph, Batch batch, u64 depth) {
    if (has_ended(batch, depth)) return;
    bool pulling = pulls(graph, batch, depth);
    Segments segments = pulling ? batch.in_segments : batch.out_segments;
    u32 part = batch.part(lane()), size = u32(graph.size), count = size + u32(segments.num_later);
    Bits live = __ldg(items_of(batch.level(depth - 1)->live) + part);
    for (u32 first = grid_warp() * WARP >> batch.shift; first < count; first += grid_threads() >> batch.shift) {
        u32 index = first + (lane() >> batch.shift);
        u64 segment = index < size || index >= count ? index : __ldg(segments.later + (index - size));
        if (!pulling) {
            bool active = index < count && get_bit(batch.frontier, batch.item(u32(segment), part));
            push_segments(graph.outgoing, batch, segment, part, active);
        } else if (index < count) {
            pull_segment(graph.incoming, batch, segment, part, live);
        }
    }
}
