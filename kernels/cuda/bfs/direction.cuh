// Push or pull: the twin of kernels/cpu/bfs/direction.py. The host defines its constants.

struct Rule {
    u64 method;
    double alpha;
    double beta;
    u64 vertices;
};

struct Counters {
    i64 size, edges, unvisited, unvisited_edges;
};

HELPER bool should_pull(const Rule& rule, bool pulled_last, const Counters& level) {
    if (rule.method != HYBRID) return rule.method == ALWAYS_PULL;
    double vertices = double(rule.vertices);
    if (pulled_last && (level.size * rule.beta > vertices || level.size > level.unvisited + vertices / VERTICES_PER_ROW))
        return true;
    return level.edges * rule.alpha > (level.unvisited_edges > 0 ? level.unvisited_edges : 0) + vertices;
}
