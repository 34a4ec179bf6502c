"""NetworkX with the back end and without.

    python -m bench.networkx_backend script [--nodes 10000]
    python -m bench.networkx_backend routes [--nodes 2200]
    python -m bench.networkx_backend calls [--nodes 30 300 3000 30000]

`script` runs networkx_script.py in new processes and compares the answers. Its timer holds the whole
analysis: importing hetbfs, loading its kernels and converting the graph too. A first run fills the cache.

`routes` times a loop of weighted routes on a grid of streets, from a process that has not loaded the kernels.
It ends with a loop that adds to the weights along each route.

`calls` looks for calls that the back end slows. The baseline is NetworkX with a back end that declines
everything at once, which leaves the cost of dispatch. The kernels are already loaded.
"""

import argparse
import itertools
import json
import os
import random
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any
from unittest import mock

import networkx as nx
import numpy as np

from bench import timing
from hetbfs.nx.conversion import cached_for
from hetbfs.nx.interface import Interface

_SECONDS = 0.02  # a measurement repeats its call for about this long
_ROUTES, _MOST_ROUTES = 200, 20_000
_MOST_FOR_ALL_SOURCES = 300


def run_script(nodes: int, priority: str) -> dict:
    command = [sys.executable, "-P", str(Path(__file__).with_name("networkx_script.py")), str(nodes)]
    environment = os.environ | {"NETWORKX_BACKEND_PRIORITY": priority}
    return json.loads(subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout)


def script(nodes: int) -> dict:
    ours = [run_script(nodes, "hetbfs") for _ in range(4)][1:]
    theirs, seconds = run_script(nodes, "networkx"), statistics.median(run["seconds"] for run in ours)
    for name, expected in theirs["answers"].items():
        np.testing.assert_allclose(ours[-1]["answers"][name], expected, rtol=1e-9, atol=1e-15, err_msg=name)
    return {
        "Nodes": f"{nodes:,}",
        "Edges": f"{theirs['edges']:,}",
        "NetworkX, s": f"{theirs['seconds']:.1f}",
        "With hetbfs, s": f"{seconds:.2f}",
        "Ratio": f"{theirs['seconds'] / seconds:.0f}",
    }


def routes(nodes: int) -> dict:
    side, draw = round(nodes**0.5), random.Random(1)
    graph = nx.grid_2d_graph(side, side)
    nx.set_edge_attributes(graph, {edge: 1 + draw.random() for edge in graph.edges}, "weight")
    corners = list(graph)

    def route(load: float = 0, backend: str | None = None) -> None:
        _, path = nx.bidirectional_dijkstra(graph, *draw.sample(corners, 2), backend=backend)
        for tail, head in itertools.pairwise(path if load else []):
            graph[tail][head]["weight"] += load

    def each(load: float, backend: str | None) -> str:
        draw.seed(2)
        return timing.figure(
            1e3 * timing.seconds(lambda: [route(load, backend) for _ in range(_ROUTES)]) / _ROUTES
        )

    started, count = time.perf_counter(), 0
    while not cached_for(graph).conversions and count < _MOST_ROUTES:
        route()
        count += 1
    row = {
        "Nodes": f"{len(graph):,}",
        "Taken after": f"{count:,} routes, {time.perf_counter() - started:.1f} s",
    }
    for load, label in ((0, "Fixed"), (0.05, "Edited")):
        each(load, None)  # loads the kernels
        row |= {f"{label}: NetworkX, ms": each(load, "networkx"), f"{label}: hetbfs, ms": each(load, None)}
    return row


def questions(graph: nx.Graph) -> dict[str, Callable[[Any, Any], Any]]:
    calls: dict[str, Callable[[Any, Any], Any]] = {
        "path to a neighbour": lambda one, _: nx.shortest_path(graph, one, next(iter(graph[one]))),
        "path, random pair": lambda one, other: nx.shortest_path(graph, one, other),
        "two hops": lambda one, _: nx.single_source_shortest_path_length(graph, one, 2),
        "all paths from a node": lambda one, _: nx.single_source_shortest_path(graph, one),
        "is_connected": lambda *_: nx.is_connected(graph),
        "Dijkstra, random pair": lambda one, other: nx.bidirectional_dijkstra(graph, one, other),
        "Dijkstra, cutoff": lambda one, _: nx.single_source_dijkstra_path_length(graph, one, 4),
    }
    if len(graph) <= _MOST_FOR_ALL_SOURCES:
        calls["closeness"] = lambda *_: nx.closeness_centrality(graph)
    return calls


def slowdown(graph: nx.Graph, call: Callable[[Any, Any], Any], converted: bool) -> float:
    draw, nodes = random.Random(1), list(graph)
    graph.__networkx_cache__.clear()
    repeats = min(1000, 1 + int(_SECONDS / timing.seconds(lambda: call(*draw.sample(nodes, 2)))))
    pairs = [draw.sample(nodes, 2) for _ in range(repeats)]
    if converted:
        for weight in (None, "weight"):
            nx.shortest_path(graph, *pairs[0], weight, backend="hetbfs")
            nx.shortest_path(graph, pairs[0][0], None, weight, backend="hetbfs")

    def ours() -> float:
        if not converted:
            graph.__networkx_cache__.clear()
        return timing.seconds(lambda: [call(*pair) is None for pair in pairs])

    def baseline() -> float:
        with mock.patch.multiple(Interface, can_run=lambda *_: True, should_run=lambda *_: False):
            return ours()

    figures = timing.race({"ours": ours, "baseline": baseline}, 5)
    return figures["ours"] / figures["baseline"]


def calls(nodes: int) -> list[dict]:
    graph, draw = nx.barabasi_albert_graph(nodes, 3, seed=1), random.Random(1)
    nx.set_edge_attributes(graph, {edge: draw.randint(1, 9) for edge in graph.edges}, "weight")
    return [
        {"Call": name, "Nodes": f"{nodes:,}"}
        | {
            state: f"{slowdown(graph, call, state == 'Converted'):.2f}"
            for state in ("Not converted", "Converted")
        }
        for name, call in questions(graph).items()
    ]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("job", choices=["script", "routes", "calls"])
    parser.add_argument("--nodes", type=int, nargs="+")
    options = parser.parse_args()
    timing.print_machine()
    if options.job == "script":
        return timing.print_table([script(nodes) for nodes in options.nodes or [10_000]])
    nx.config.backend_priority.algos = ["hetbfs"]
    if options.job == "routes":
        return timing.print_table([routes(nodes) for nodes in options.nodes or [2200]])
    large = nx.barabasi_albert_graph(20_000, 3, seed=2)
    nx.closeness_centrality(large), nx.is_connected(large)  # loads the kernels
    timing.print_table([row for nodes in options.nodes or [30, 300, 3000, 30_000] for row in calls(nodes)])


if __name__ == "__main__":
    main()
