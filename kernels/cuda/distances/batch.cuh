// Up to 512 searches that share each edge scan (after Then et al., 2014). Each source has one bit.
//
// A vertex has 1, 2 or 4 items of 128 bits, and a thread works on one item, so adjacent lanes read adjacent
// memory. Any bit that a neighbour has and a vertex lacks is in the frontier, so the frontier needs only
// one flag for each item. A level is two launches: `expand_level` gathers new bits, `commit_level` adds them.

constexpr u32 ITEM_BITS = 128;
constexpr u32 MOST_SOURCES = 512;
constexpr u64 PUSHED_EDGE_COST = 8;  // in pulled edges
constexpr u32 GROUP = 4;             // arcs in 16 bytes
constexpr u32 ITEM_WORDS = ITEM_BITS / 32, MOST_PARTS = MOST_SOURCES / ITEM_BITS;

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

// The bits of an item.
using Bits = ulonglong2;

HELPER Bits* items_of(u64* words) { return reinterpret_cast<Bits*>(words); }
HELPER bool has_bits(Bits bits) { return bits.x | bits.y; }
HELPER Bits without(Bits bits, Bits others) { return {bits.x & ~others.x, bits.y & ~others.y}; }
HELPER void add_bits(Bits* item, Bits bits) { *item = {item->x | bits.x, item->y | bits.y}; }

struct Batch {
    u64* seen;      // two words for each item
    u64* fresh;     // likewise: the bits that this level found; zero between levels
    u32* frontier;  // a bit for each item: it gained a bit in the last level
    u32* touched;   // likewise: a push of this level wrote to `fresh`
    Level* levels;  // used in a ring
    Segments out_segments;
    Segments in_segments;
    // For a table, or null: plane b has an item for each part of each column, with bit b of each depth + 1.
    // A column's depths so lie together while the search writes them in no order.
    u64* planes;
    const u32* columns;  // by vertex: its column in the table; none if past the width
    u64 width;
    u64 shift;  // log2 of the items of a vertex

    HELPER Level* level(u64 depth) const { return levels + depth % RING_LEVELS; }
    HELPER u32 part(u64 item) const { return u32(item) & ((1u << shift) - 1); }
    HELPER u64 item(u32 vertex, u32 part) const { return (u64(vertex) << shift) + part; }
    HELPER u64 plane_item(u32 plane, u32 column, u32 part) const { return ((plane * width + column) << shift) + part; }

    // Race: many threads may add to one item, so they do so atomically.
    HELPER void add_fresh(u64 item, Bits bits) const {
        if (bits.x) atomicOr(fresh + 2 * item, bits.x);
        if (bits.y) atomicOr(fresh + 2 * item + 1, bits.y);
    }
};

HELPER bool pulls(const Graph& graph, const Batch& batch, u64 depth) {
    return depth && __ldg(&batch.level(depth - 1)->edges) * PUSHED_EDGE_COST > graph.num_arcs << batch.shift;
}

HELPER bool has_ended(const Batch& batch, u64 depth) { return depth && !__ldg(&batch.level(depth - 1)->items); }
