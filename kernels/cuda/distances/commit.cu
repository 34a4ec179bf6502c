// The second half of a level of batch.cuh: add the new bits, count them, and note their depth for a table.

// The whole warp calls this. Bit i of lane j becomes bit j of lane i, by swapping ever smaller blocks.
HELPER u32 transpose(u32 bits) {
#pragma unroll
    for (u32 half = WARP / 2, low = 0xffffu; half; half /= 2, low ^= low << half) {
        u32 other = __shfl_xor_sync(ALL_LANES, bits, half), kept = lane() & half ? ~low : low;
        other = __funnelshift_l(other, other, lane() & half ? WARP - half : half);
        bits = (bits & kept) | (other & ~kept);
    }
    return bits;
}

// How many vertices each source found. A lane counts for one source in each 32, so no atomic is needed.
struct Counts {
    u32 of[MOST_PARTS][ITEM_WORDS];

    // The whole warp calls this, with the bits of 32 consecutive items.
    HELPER void add(const Batch& batch, Bits bits) {
        u32 words[] = {u32(bits.x), u32(bits.x >> 32), u32(bits.y), u32(bits.y >> 32)};
        u32 first_parts = batch.shift == 2 ? 0x11111111u : batch.shift ? 0x55555555u : ALL_LANES;
#pragma unroll
        for (u32 word = 0; word < ITEM_WORDS; word++) {
            if (!any_lane(words[word])) continue;
            u32 items = transpose(words[word]);
#pragma unroll
            for (u32 part = 0; part < MOST_PARTS; part++) of[part][word] += __popc(items >> part & first_parts);
        }
    }

    // The whole block calls this. Race: warps add to the block's sums, and blocks to the level's, atomically.
    HELPER void report(const Batch& batch, Level* level) const {
        __shared__ u32 sums[MOST_SOURCES];
        for (u32 source = threadIdx.x; source < MOST_SOURCES; source += blockDim.x) sums[source] = 0;
        __syncthreads();
#pragma unroll
        for (u32 word = 0; word < MOST_PARTS * ITEM_WORDS; word++) {
            u32 count = of[word / ITEM_WORDS][word % ITEM_WORDS];
            if (count && word < ITEM_WORDS << batch.shift) atomicAdd(sums + word * WARP + lane(), count);
        }
        __syncthreads();
        for (u32 source = threadIdx.x; source < MOST_SOURCES; source += blockDim.x) {
            u64 live = __ballot_sync(ALL_LANES, sums[source] != 0);
            if (sums[source]) atomicAdd(level->counts + source, sums[source]);
            if (live && lane() == 0) atomicOr(level->live + source / 64, live << source % 64);
        }
    }
};

// Move an item's fresh bits to `seen`, and to the planes of a table.
HELPER void commit_item(const Batch& batch, u64 item, Bits bits, u32 depth) {
    add_bits(items_of(batch.seen) + item, bits);
    items_of(batch.fresh)[item] = Bits{};
    u32 column = batch.planes ? __ldg(batch.columns + (item >> batch.shift)) : NO_VERTEX;
    for (u32 planes = column < batch.width ? depth + 1 : 0; planes; planes &= planes - 1)
        add_bits(items_of(batch.planes) + batch.plane_item(lowest_bit(planes), column, batch.part(item)), bits);
}

// A warp takes 32 words of the two bitmaps, so that it passes quickly over a sparse level.
// No race: a word has one lane, and an item has one lane.
KERNEL(256) commit_level(Graph graph, Batch batch, u64 depth) {
    if (has_ended(batch, depth)) return;
    bool pulled = pulls(graph, batch, depth);
    u64 num_items = graph.size << batch.shift, edges = 0;
    u32 words = u32((num_items + WARP - 1) / WARP), items = 0;
    Counts counts{};
    for (u32 first = grid_warp() * WARP; first < words; first += grid_threads()) {
        u32 word = first + lane(), touched = word >= words ? 0 : pulled ? ALL_LANES : batch.touched[word], frontier = 0;
        for (u32 owners = __ballot_sync(ALL_LANES, touched != 0); owners; owners &= owners - 1) {
            u32 owner = lowest_bit(owners), flags = __shfl_sync(ALL_LANES, touched, owner);
            u64 item = u64(first + owner) * WARP + lane();
            Bits bits = (flags >> lane() & 1) && item < num_items ? items_of(batch.fresh)[item] : Bits{};
            u32 gained = __ballot_sync(ALL_LANES, has_bits(bits));
            if (!gained) continue;
            if (has_bits(bits)) {
                commit_item(batch, item, bits, depth);
                items++;
                edges += graph.outgoing.degree(item >> batch.shift);
            }
            counts.add(batch, bits);
            if (lane() == owner) frontier = gained;
        }
        if (word < words) batch.frontier[word] = frontier;
        if (touched && !pulled) batch.touched[word] = 0;
    }
    add_from_block(&batch.level(depth)->items, items);
    add_from_block(&batch.level(depth)->edges, edges);
    counts.report(batch, batch.level(depth));
}

// Turn the first `num_planes` into rows of depths, for `count` sources from `first_source`, a multiple of 32.
// A thread takes one column for 32 sources, so a warp's stores are coalesced.
KERNEL(256) write_depths(Batch batch, int* table, u64 first_source, u64 count, u64 num_planes) {
    for (u32 row = 0; row < count; row += WARP) {
        u32 word = (u32(first_source) + row) / WARP, rows = smaller(u32(count) - row, WARP);
        for (u32 column = grid_thread(); column < batch.width; column += grid_threads()) {
            u32 values[WARP] = {};
            for (u32 plane = num_planes; plane--;) {
                const Bits* item = items_of(batch.planes) + batch.plane_item(plane, column, word / ITEM_WORDS);
                u32 bits = __ldg(reinterpret_cast<const u32*>(item) + word % ITEM_WORDS);
#pragma unroll
                for (u32 i = 0; i < WARP; i++) values[i] = 2 * values[i] + (bits >> i & 1);
            }
            int* depth = table + row * batch.width + column;
#pragma unroll
            for (u32 i = 0; i < WARP; i++, depth += batch.width)
                if (i < rows) *depth = int(values[i]) - 1;
        }
    }
}
