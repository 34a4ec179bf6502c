"""Graphs as sets of pairs of ids, to compare them."""


def arcs(graph):
    entries = graph.to_scipy().tocoo()
    return set(zip(graph.ids[entries.row].tolist(), graph.ids[entries.col].tolist(), strict=True))


def both_ways(pairs):
    return {*pairs, *((head, tail) for tail, head in pairs)}


def weights(graph):
    entries = graph.to_scipy().tocoo()
    pairs = zip(graph.ids[entries.row].tolist(), graph.ids[entries.col].tolist(), strict=True)
    return dict(zip(pairs, entries.data.tolist(), strict=True))


def pairs(spelt):
    """The arcs of "a>b b-c", where a dash stands for both. Digits are integers."""
    found = set()
    for edge in spelt.split():
        pair = tuple(int(end) if end.isdigit() else end for end in edge.replace(">", "-").split("-"))
        found |= {pair} if ">" in edge else both_ways([pair])
    return found


def weighted(spelt):
    """The weights of "a>b:1.5 b-c:2"."""
    edges = (edge.split(":") for edge in spelt.split())
    return {arc: float(weight) for edge, weight in edges for arc in pairs(edge)}
