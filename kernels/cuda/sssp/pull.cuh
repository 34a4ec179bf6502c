// The steps of search.cuh in which every vertex scans its lightest in-arcs. A warp takes a word of vertices.

constexpr u32 ARCS_PER_LANE = 8;  // the warp shares the rest of a row

// The whole warp calls this. Each `active` lane gets the least of `best` and of offer(own, tail, weight) over
// its vertex's in-arcs, up to the first that is not promising(own, best, weight).
template <typename Promising, typename Offer> struct RowScan {
    const Graph& graph;
    const Search& search;
    Promising promising;
    Offer offer;
    u32 num_arcs;

    // False if the scan is over.
    HELPER bool step(i64 arc, i64 end, u64 own, u64& best) {
        if (arc >= end) return false;
        u64 weight = search.lengths.weight(search.pulling.in_weights, arc);
        if (!promising(own, best, weight)) return false;
        best = smaller(best, offer(own, graph.incoming.neighbour(arc), weight));
        num_arcs++;
        return true;
    }

    HELPER u64 long_row(i64 arc, i64 end, u64 own, u64 best) {
        for (bool more = true; more; arc += WARP) {
            u64 before = best;
            more = !any_lane(!step(arc + lane(), end, own, best));
            if (any_lane(best != before)) best = warp_minimum(best);
        }
        return best;
    }

    HELPER u64 run(bool active, u32 vertex, u64 own, u64 best) {
        i64 arc = active ? graph.incoming.begin(vertex) : 0, end = active ? graph.incoming.end(vertex) : 0;
#pragma unroll 1
        for (u32 count = 0; count < ARCS_PER_LANE && active; count++) active = step(arc++, end, own, best);
        for (u32 waiting = __ballot_sync(ALL_LANES, active && arc < end); waiting; waiting &= waiting - 1) {
            u32 owner = lowest_bit(waiting);
            u64 least = long_row(__shfl_sync(ALL_LANES, arc, owner), __shfl_sync(ALL_LANES, end, owner),
                                 __shfl_sync(ALL_LANES, own, owner), __shfl_sync(ALL_LANES, best, owner));
            if (lane() == owner) best = least;
        }
        return best;
    }
};

template <typename Promising, typename Offer>
HELPER RowScan<Promising, Offer> row_scan(const Graph& graph, const Search& search, Promising promising, Offer offer) {
    return {graph, search, promising, offer, 0};
}

// An arc helps only if it would from the floor. The vertices that change become the far set.
// Race: a distance is written by its own lane alone. Whoever reads the older value pulls again or is pushed to.
HELPER void pull(const Graph& graph, const Search& search, const State& state, Found* found) {
    const Lengths lengths = search.lengths;
    u64 floor = state.floor, bound = lengths.bound(state.limit), nearest = ~0ull, tally = 0;
    auto scan = row_scan(
        graph, search, [&](u64, u64 best, u64 weight) { return lengths.add(floor, weight) < best; },
        [&](u64, u32 tail, u64 weight) { return lengths.add(search.distance(tail), weight); });
    for (u32 word = grid_warp(); word < bitmap_words(graph.size); word += grid_warps()) {
        u32 vertex = word * WARP + lane();
        u64 own = vertex < graph.size ? smaller(search.distance(vertex), bound) : 0;
        u64 best = scan.run(own > floor, vertex, 0, own);
        u32 changed = __ballot_sync(ALL_LANES, best < own);
        if (best < own) {
            *static_cast<volatile u64*>(search.distances + vertex) = best;
            nearest = smaller(nearest, best);
            tally += graph.pair(1, graph.outgoing.degree_share(word, changed));
        }
        if (lane() == 0) search.far()[word] = changed;
    }
    report_nearest(found, nearest);
    add_from_block(&found->tally, tally);
    add_from_block(&found->pulled, scan.num_arcs);
}

// Give each vertex a parent whose arc makes up its distance. ADOPT takes one that is strictly nearer. For the
// vertices left over, ADOPT_TIES takes one that is in the tree, and notes them in the far set.
// No race: a word has one warp, and ADOPT_TIES only reads the tree.
HELPER void adopt(const Graph& graph, const Search& search, const State& state, Found* found) {
    u32* in_tree = search.in_tree(graph);
    bool ties = state.step == ADOPT_TIES;
    u32 left_over = 0;
    auto scan = row_scan(
        graph, search, [](u64 own, u64 parent, u64 weight) { return parent == NO_VERTEX && weight <= own; },
        [&](u64 own, u32 tail, u64 weight) {
            u64 distance = search.distance(tail);
            bool fits = search.lengths.add(distance, weight) == own && (ties ? get_bit(in_tree, tail) : distance < own);
            return u64(fits ? tail : NO_VERTEX);
        });
    for (u32 word = grid_warp(); word < bitmap_words(graph.size); word += grid_warps()) {
        u32 vertex = word * WARP + lane(), before = __shfl_sync(ALL_LANES, lane() ? 0 : in_tree[word], 0);
        u64 own = vertex < graph.size ? search.distance(vertex) : ~0ull;
        bool orphan = own < search.lengths.bound(state.limit) && !(before >> lane() & 1);
        u32 parent = u32(scan.run(orphan, vertex, own, NO_VERTEX));
        u32 adopted = __ballot_sync(ALL_LANES, parent != NO_VERTEX);
        if (parent != NO_VERTEX) search.set_parent(graph, vertex, parent);
        else left_over += orphan;
        if (lane() == 0) (ties ? search.far() : in_tree)[word] = ties ? adopted : before | adopted;
    }
    add_from_warp(&found->tally, left_over);
}
