"""Questions about a few vertices, against NetworKit, igraph and NetworkX in the same run.

    python -m bench.local paths GRAPH... [--peers NetworKit NetworkX]
    python -m bench.local within GRAPH... [--peers igraph NetworkX]

A GRAPH is kronecker:SCALE, uniform:SCALE, attachment:VERTICES, grid:SIDE or a file, read as undirected.
The timer holds the whole Python call, in the graph's own ids, with its answer made; building each
library's graph is outside it. Questions are drawn at random from the largest component. All answers are
compared, and some are checked by the verifier. Figures are mean microseconds a question.
"""

import argparse
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph, triu

import hetbfs
from bench import graphs, timing
from hetbfs.algorithms.local import verify
from hetbfs.api.wrapper import unwrap
from hetbfs_kernels.cpu.support import jit

HOPS = 2
_VERIFIED = 2
_BATCHES = 16  # pair_distances is given this many times the pairs, since one call takes them all


def make(spec: str) -> hetbfs.Graph:
    kind, _, size = spec.partition(":")
    if kind == "attachment":
        import networkx as nx

        return hetbfs.Graph.from_networkx(nx.barabasi_albert_graph(int(size), 3, seed=1))
    if kind == "grid":
        cells = np.arange(int(size) ** 2).reshape(int(size), -1)
        ends = [np.append(cells[part], cells[:, part]) for part in (slice(-1), slice(1, None))]
        return hetbfs.Graph.from_edges(*ends)
    return graphs.make(spec) if size else hetbfs.load(spec, directed=False)


def peer_graph(name: str, count: int, edges: tuple[NDArray, NDArray]) -> Any:
    """By position, which spares a peer the translation of ids."""
    if name == "NetworKit":
        import networkit

        graph = networkit.Graph(count)
        graph.addEdges(tuple(ends.astype(np.uint64) for ends in edges))
        return graph
    if name == "igraph":
        import igraph

        return igraph.Graph(count, np.column_stack(edges))
    import networkx as nx

    return nx.Graph(zip(*(ends.tolist() for ends in edges), strict=True))


def peer_path(name: str, graph: Any) -> Callable[[int, int], list | float]:
    if name == "NetworKit":
        import networkit

        def distance(source: int, target: int) -> float:
            """Its fastest form: storing the path is slower. An object that is used again can hang."""
            search = networkit.distance.BidirectionalBFS(graph, source, target, False)
            search.run()
            return search.getDistance()

        return distance
    if name == "igraph":
        return graph.get_shortest_path
    import networkx as nx

    return lambda source, target: nx.bidirectional_shortest_path.orig_func(graph, source, target)


def peer_within(name: str, graph: Any) -> Callable[[int, int], Any]:
    if name == "igraph":
        return graph.neighborhood
    import networkx as nx

    return lambda source, hops: nx.single_source_shortest_path_length.orig_func(graph, source, hops)


def contestant(call: Callable[..., Any], questions: Sequence[Sequence]) -> Callable[[], float]:
    def ask() -> None:
        for question in questions:
            call(*question)

    return lambda: 1e6 * timing.seconds(ask) / len(questions)


def paths(graph: hetbfs.Graph, peers: dict[str, Any], draw: Callable[[int], NDArray], count: int) -> dict:
    engine, pairs = hetbfs.prepare(graph, "cpu"), draw(2 * count * _BATCHES).reshape(-1, 2)
    pairs = pairs[pairs[:, 0] != pairs[:, 1]]
    columns, ours, theirs = (
        graph.ids[pairs].T.copy(),
        graph.ids[pairs[:count]].tolist(),
        pairs[:count].tolist(),
    )
    hops = engine.pair_distances(*columns)[:count].tolist()
    for pair in ours[:_VERIFIED]:
        verify.check_path(unwrap(graph), *pair, engine.shortest_path(*pair))
    calls = {
        "shortest_path": (engine.shortest_path, ours),
        "unprepared": (lambda source, target: hetbfs.shortest_path(graph, source, target), ours),
        **{name: (peer_path(name, peer), theirs) for name, peer in peers.items()},
    }
    for name, (call, questions) in calls.items():
        answers = [call(*question) for question in questions]
        if [len(each) - 1 if isinstance(each, list) else each for each in answers] != hops:
            raise RuntimeError(f"{name} and pair_distances disagree")
    return {
        "pair_distances": lambda: 1e6 * timing.seconds(lambda: engine.pair_distances(*columns)) / len(pairs),
        **{name: contestant(*call) for name, call in calls.items()},
    }


def within(graph: hetbfs.Graph, peers: dict[str, Any], draw: Callable[[int], NDArray], count: int) -> dict:
    engine, sources = hetbfs.prepare(graph, "cpu"), draw(count)
    ours, theirs = ([(source, HOPS) for source in each.tolist()] for each in (graph.ids[sources], sources))
    for question in ours[:_VERIFIED]:
        verify.check_within(unwrap(graph), *question, engine.within(*question))
    calls = {name: peer_within(name, peer) for name, peer in peers.items()}
    sizes = [len(engine.within(*question).ids) for question in ours]
    for name, call in calls.items():
        if [len(call(*question)) for question in theirs] != sizes:
            raise RuntimeError(f"{name} and hetbfs disagree")
    return {"within": contestant(engine.within, ours)} | {
        name: contestant(call, theirs) for name, call in calls.items()
    }


def contestants(spec: str, options: argparse.Namespace) -> dict[str, Callable[[], float]]:
    graph, random = make(spec), np.random.default_rng(options.seed)
    matrix = graph.to_scipy()
    labels = csgraph.connected_components(matrix, connection="strong")[1]
    members, edges = np.flatnonzero(labels == np.bincount(labels).argmax()), triu(matrix).nonzero()
    peers = {name: peer_graph(name, graph.num_vertices, edges) for name in options.peers}
    job = paths if options.job == "paths" else within
    return job(graph, peers, lambda count: random.choice(members, count), options.questions)


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("job", choices=["paths", "within"])
    parser.add_argument("graphs", nargs="+", metavar="GRAPH")
    parser.add_argument("--peers", nargs="*", choices=["NetworKit", "igraph", "NetworkX"])
    parser.add_argument("--questions", type=int, default=2000)
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    if options.peers is None:
        options.peers = ["NetworKit"] if options.job == "paths" else ["igraph", "NetworkX"]
    if options.job == "within" and "NetworKit" in options.peers:
        parser.error("NetworKit has no search that stops at a depth")
    jit.start_compiling()  # which a small graph would otherwise reach only after some seconds of questions
    timing.print_machine()
    # All graphs take turns too, so that their times can be compared.
    entries = {
        (spec, name): run for spec in options.graphs for name, run in contestants(spec, options).items()
    }
    figures, rows = timing.race(entries, options.rounds), {}
    ours = "shortest_path" if options.job == "paths" else "within"
    for (spec, name), micros in figures.items():
        row = rows.setdefault(spec, {"Graph": spec if ":" in spec else graphs.label(spec)})
        row[name] = timing.figure(micros)
        if name in options.peers:
            row[f"{name} / {ours}"] = f"{micros / figures[spec, ours]:.1f}"
            if options.job == "paths":
                row[f"{name} / pair_distances"] = f"{micros / figures[spec, 'pair_distances']:.1f}"
    timing.print_table(list(rows.values()))


if __name__ == "__main__":
    main()
