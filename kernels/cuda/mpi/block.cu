// One rank's steps over its block of a 2D partition. hetbfs/mpi/block.py explains rows, columns and slots.
//
// NUMBER is the type of a global vertex number. A claim is two of them: a row of the rank that receives it,
// and its parent. Bitmaps travel between ranks as 64-bit words, and are read here as pairs of 32-bit ones.

// The rank's own vertices.
struct Own {
    u64* visited;  // a bitmap by row
    u32* frontier;  // the rows of the level being found
    u64* tally;  // their count, then their out-edges
    const i64* degree_offsets;
    NUMBER* parents;  // by slot
    int* depths;
};

// Claims for several ranks. Rank r's are the first ends[r] items from items[r * capacity].
struct Claims {
    NUMBER* items;
    u64* ends;
    u64 capacity;
};

HELPER u32* halves(u64* bitmap) { return reinterpret_cast<u32*>(bitmap); }

KERNEL(256)
mark_columns(const u32* columns, u64 count, u64* marked) {
    for (u64 index = grid_thread(); index < count; index += grid_threads()) claim_bit(halves(marked), columns[index]);
}

// `bitmaps` holds `words` from each of `ranks`, and `marked` takes one from each in turn. No race.
KERNEL(256)
mark_bitmaps(const u64* bitmaps, u64 words, u64 ranks, u64* marked) {
    for (u64 word = grid_thread(); word < words * ranks; word += grid_threads())
        marked[word] |= bitmaps[u32(word) % u32(ranks) * words + u32(word) / u32(ranks)];
}

KERNEL(256)
queue_rows(Graph graph, const u32* rows, u64 count, u64* entries, u64* tally) {
    for (u64 first = blockIdx.x * blockDim.x; first < count; first += grid_threads()) {
        u32 row[1] = {first + threadIdx.x < count ? rows[first + threadIdx.x] : NO_VERTEX};
        append(graph, Queue{entries, tally}, row);
    }
}

// Claim each unmarked column in floor..limit-1 that the queued rows lead to.
// Race: a column is claimed by the one thread that marks it, at a place that an atomic hands out.
KERNEL(256)
push_block(Graph graph, u64* entries, u64* tally, const NUMBER* row_numbers, u64* marked, Claims claims,
           u64 ranks, u64 floor, u64 limit) {
    for_each_edge(graph, Frontier{entries, *tally}, Queue{entries, tally}, gridDim.x, [&](u32 row, i64 arc) {
        u32 column = graph.outgoing.neighbour(arc);
        if (column >= floor && column < limit && claim_bit(halves(marked), column)) {
            u32 owner = column / 64 % u32(ranks);
            NUMBER* claim = claims.items + owner * claims.capacity + atomicAdd(claims.ends + owner, 2ull);
            claim[0] = column / 64 / u32(ranks) * 64 + column % 64;
            claim[1] = row_numbers[row];
        }
        return NO_VERTEX;
    });
}

// Claim, and settle, each of a piece's first `rows` that has a marked neighbour. A warp takes 32 rows.
// Race: a word of `settled` has one lane, which takes the warp's claims' places with one atomic.
KERNEL(256)
pull_block(Graph graph, u64* settled, u64* marked, const NUMBER* column_numbers, Claims claims, u64 piece,
           u64 rows) {
    const ParentScan scan{graph.incoming, halves(marked)};
    for (u32 word = grid_warp(); word < rows / WARP; word += grid_warps()) {
        u32 before = __shfl_sync(ALL_LANES, lane() ? 0 : halves(settled)[word], 0), row = word * WARP + lane();
        if (before == ALL_LANES) continue;
        u32 parent = scan.scan_rows(!(before >> lane() & 1), u32(piece * claims.capacity / 2) + row);
        u32 found = __ballot_sync(ALL_LANES, parent != NO_VERTEX);
        if (!found) continue;
        u64 place = lane() == 0 ? atomicAdd(claims.ends + piece, 2ull * __popc(found)) : 0;
        place = __shfl_sync(ALL_LANES, place, 0) + 2 * __popc(found & ((1u << lane()) - 1));
        if (lane() == 0) halves(settled)[word] = before | found;
        if (parent != NO_VERTEX) {
            claims.items[piece * claims.capacity + place] = row;
            claims.items[piece * claims.capacity + place + 1] = column_numbers[parent];
        }
    }
}

// Visit the claimed rows. Race: of several claims on one row, the one that sets its bit stands.
KERNEL(256)
accept_claims(Graph graph, Own own, const NUMBER* claims, u64 count, u64 depth) {
    u64 edges = 0;
    for (u64 first = blockIdx.x * blockDim.x; first < count; first += grid_threads()) {
        u64 index = first + threadIdx.x;
        u32 row = index < count ? u32(claims[2 * index]) : 0;
        bool fresh = index < count && claim_bit(halves(own.visited), row);
        u64 place = add_from_block(own.tally, fresh);
        if (fresh) {
            own.frontier[place] = row;
            own.parents[graph.position(row)] = claims[2 * index + 1];
            own.depths[graph.position(row)] = int(depth);
            edges += own.degree_offsets[row + 1] - own.degree_offsets[row];
        }
    }
    add_from_warp(own.tally + 1, edges);
}

// Visit the leaves that are claimed as orphans, so that they get no parent.
KERNEL(256)
mark_orphans(Own own, const NUMBER* claims, u64 count) {
    for (u64 index = grid_thread(); index < count; index += grid_threads())
        claim_bit(halves(own.visited), claims[2 * index]);
}

// Give the other unvisited leaves, among the `count` rows from graph.core on, their anchors. No race.
KERNEL(256)
write_leaves(Graph graph, Own own, const NUMBER* anchors, u64 count) {
    for (u64 leaf = grid_thread(); leaf < count; leaf += grid_threads())
        if (!get_bit(halves(own.visited), graph.core + leaf)) own.parents[graph.position(graph.core + leaf)] = anchors[leaf];
}
