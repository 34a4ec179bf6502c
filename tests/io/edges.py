"""Graphs as sets of pairs of ids, to compare them."""


def arcs(graph):
    entries = graph.to_scipy().tocoo()
    return set(zip(graph.ids[entries.row].tolist(), graph.ids[entries.col].tolist(), strict=True))


def both_ways(pairs):
    return {*pairs, *((head, tail) for tail, head in pairs)}
