// Search rows for a visited neighbour: each lane the start of its own, and the warp the rest of long ones.

constexpr int PROBES = 4;  // loads that a lane has in flight
constexpr i64 ARCS_PER_LANE = 32;

struct ParentScan {
    Rows rows;
    const u32* visited;

    // A visited neighbour among PROBES arcs, `stride` apart. NO_VERTEX may stand for a neighbour.
    HELPER u32 probe(i64 arc, int stride, i64 end) const {
        u32 candidates[PROBES], parent = NO_VERTEX;
#pragma unroll
        for (int i = 0; i < PROBES; i++)
            candidates[i] = arc + i * stride < end ? rows.neighbour(arc + i * stride) : NO_VERTEX;
#pragma unroll
        for (int i = 0; i < PROBES; i++)
            if (candidates[i] != NO_VERTEX && get_bit(visited, candidates[i])) parent = candidates[i];
        return parent;
    }

    // The whole warp scans one row.
    HELPER u32 scan_long_row(i64 arc, i64 end) const {
        for (; arc < end; arc += PROBES * WARP) {
            u32 parent = probe(arc + lane(), WARP, end);
            u32 hits = __ballot_sync(ALL_LANES, parent != NO_VERTEX);
            if (hits) return __shfl_sync(ALL_LANES, parent, lowest_bit(hits));
        }
        return NO_VERTEX;
    }

    // The whole warp calls this. Each `active` lane gets a parent for its vertex, or NO_VERTEX.
    HELPER u32 scan_rows(bool active, u32 vertex, u32 skipped_arcs = 0) const {
        i64 arc = active ? rows.begin(vertex) + skipped_arcs : 0, end = active ? rows.end(vertex) : 0;
        u32 parent = NO_VERTEX;
        for (i64 stop = smaller(end, arc + ARCS_PER_LANE); arc < stop && parent == NO_VERTEX; arc += PROBES)
            parent = probe(arc, 1, end);
        u32 waiting = __ballot_sync(ALL_LANES, parent == NO_VERTEX && arc < end);
        for (; waiting; waiting &= waiting - 1) {
            u32 owner = lowest_bit(waiting);
            i64 owner_arc = __shfl_sync(ALL_LANES, arc, owner), owner_end = __shfl_sync(ALL_LANES, end, owner);
            u32 hit = scan_long_row(owner_arc, owner_end);
            if (lane() == owner) parent = hit;
        }
        return parent;
    }
};
