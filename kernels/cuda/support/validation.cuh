// What the validation of both searches shares. hetbfs/devices/cuda/validation.py launches the kernels.

constexpr int NONE = -1;

struct Totals {
    u64 faults, reached, roots, edges;
};

// Some of the input edges, with their ends as positions.
struct Edges {
    const u32* tails;
    const u32* heads;
    const u32* weights;  // null for BFS
    u64 count;
    u64 two_way;  // 1 if an edge also stands for its reverse
};

// Every thread calls this. check(tail, head, edge, is_reached) is false for a fault, and says if the tail
// was reached.
template <typename Check> HELPER void check_each_edge(Edges edges, u64 num_vertices, Totals* totals, Check check) {
    u64 faults = 0, counted = 0;
    for (u64 edge = grid_thread(); edge < edges.count; edge += grid_threads()) {
        u32 tail = __ldg(edges.tails + edge), head = __ldg(edges.heads + edge);
        bool is_reached = false;
        faults += tail >= num_vertices || head >= num_vertices || !check(tail, head, edge, is_reached);
        counted += is_reached && tail != head;
    }
    add_from_block(&totals->faults, faults);
    add_from_block(&totals->edges, counted);
}
