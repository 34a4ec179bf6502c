"""Whether a call is faster here than in NetworkX, with loading the kernels and converting the graph counted.

A call of many searches may repay both by itself. A single search cannot, and deciding must cost it next to
nothing: one in every few is measured, and a loop moves over once it has spent several times the set-up.
"""

import contextlib
import itertools
import math
import sys
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import networkx as nx

from hetbfs.nx import probes
from hetbfs.nx.conversion import BAD_WEIGHTS, HOPS, find_cached, is_view
from hetbfs.nx.info import FUNCTIONS
from hetbfs.nx.probes import UNLIMITED, Probe

if TYPE_CHECKING:
    from hetbfs.nx.snapshot import Snapshot

TOO_SMALL = "the job is too small to repay converting the graph"
MIN_NODES = 100
MIN_NODES_FOR_ONE = 2000  # for a single search
_MANY = 16  # searches

# In steps (see probes).
_LOAD_STEPS = 16_000_000  # importing numba and loading the kernels
_PREPARE_STEPS = 100_000  # the part of a conversion that does not grow with the graph
_CONVERSION_SEARCHES = 5  # and the part that does
_CALL_STEPS = 800  # NetworkX's dispatch of a call that is accepted, and our own fixed cost
_DIJKSTRA_FACTOR, _BRANDES_FACTOR, _VIEW_FACTOR = 4, 5, 5  # what these cost NetworkX, in plain searches
_MARGIN = 1.5
_LIGHT_PATH = 1.5  # a shortest path has about so many edges for each mean weight of its length
_PAYBACK = 5  # so a loop that ends just after moving over has lost a fifth
_SAMPLE_EVERY, _SAMPLES = 32, 5
_DECLINED_KEY = "hetbfs_declined"

_EXTREMES = {"diameter", "radius", "center", "periphery"}
_NEED_CONNECTED = {*_EXTREMES, "eccentricity", "average_shortest_path_length", "wiener_index"}
_ALL_PAIRS = {name for name in FUNCTIONS if name.startswith("all_pairs")}
_MAY_BE_MANY = {*_ALL_PAIRS, *(name for name in FUNCTIONS if FUNCTIONS[name] in ("centrality", "measures"))}
_GENERIC = {"shortest_path", "shortest_path_length"}
_BACKWARDS = {"ancestors", "single_target_shortest_path", "single_target_shortest_path_length"}
# NetworkX's other functions call these, so counting them too would count a search twice.
_COUNTED = {
    *(name for name, module in FUNCTIONS.items() if module == "unweighted" and name != "bfs_layers"),
    *("connected_components", "weakly_connected_components", "strongly_connected_components"),
    *("node_connected_component", "dijkstra_path_length", "bidirectional_dijkstra"),
    *("multi_source_dijkstra", "multi_source_dijkstra_path_length"),
} - _ALL_PAIRS


def is_plainly_too_small(name: str, args: tuple) -> bool:
    """From the positional arguments alone, since most calls that are declined take only microseconds."""
    if not args or is_view(args[0]):
        return False
    many = name in _MAY_BE_MANY or (name in _GENERIC and (len(args) < 2 or args[1] is None))
    return len(args[0]._adj) < (MIN_NODES if many else MIN_NODES_FOR_ONE)


def should_run(name: str, given: dict[str, Any]) -> bool | str:
    graph = given["G"]
    many = name in _MAY_BE_MANY or (name in _GENERIC and given.get("source") is given.get("target") is None)
    if many and (given.get("e") is not None or given.get("sp") is not None):
        return "the distances are given"
    count, sources = _sources(name, given) if many else (1, ())
    if count < _MANY and (is_view(graph) or len(graph._adj) < MIN_NODES_FOR_ONE):
        return TOO_SMALL
    snapshot = None
    if (cached := find_cached(graph)) is not None:
        snapshot = cached.snapshots.get(weight := _weight(name, given))
        if snapshot is None and weight in cached.snapshots:
            return BAD_WEIGHTS
    if count >= _MANY:
        runs = _many_repay(name, given, count, sources, converted=snapshot is not None)
    elif snapshot is not None:
        runs = _one_repays(name, given, snapshot)
    else:
        runs = name in _COUNTED and _loop_repays(name, given)
    if runs and snapshot is None:
        from hetbfs_kernels.cpu.support import jit

        jit.start_compiling()  # interpreted kernels are no faster than NetworkX
    return runs or TOO_SMALL


def _weight(name: str, given: dict[str, Any]) -> Any:
    if FUNCTIONS[name] == "dijkstra":
        return given.get("weight", "weight")
    weight = None if name == "descendants_at_distance" else given.get("weight", given.get("distance"))
    return HOPS if weight is None else weight


def _listed(graph: Any, nodes: Any) -> Collection:
    if nodes is None:
        return graph
    return (nodes,) if nodes in graph else nodes if isinstance(nodes, Collection) else ()


def _sources(name: str, given: dict[str, Any]) -> tuple[int, Collection]:
    """How many searches NetworkX would make, and from which nodes."""
    graph = sources = given["G"]
    match name:
        case "closeness_centrality" | "eccentricity":
            sources = _listed(graph, given.get("u", given.get("v")))
        case "harmonic_centrality":
            sources = min((_listed(graph, given.get(key)) for key in ("sources", "nbunch")), key=len)
        case "betweenness_centrality":
            return _BRANDES_FACTOR * (given["k"] if isinstance(given.get("k"), int) else len(graph)), graph
        case _ if given.get("usebounds") is True and not graph.is_directed():
            sources = ()  # a few, which are counted as NetworkX makes them
        case "center" if given.get("weight") is None and not graph.is_directed():
            if sum(map(len, graph._adj.values())) == 2 * (len(graph) - 1):
                sources = ()  # a tree, for which it has a linear method
    return len(sources), sources


def _set_up_steps(whole_steps: int, weighted: bool) -> int:
    loaded = "hetbfs.nx.snapshot" in sys.modules and "numba" in sys.modules
    return (
        (0 if loaded else _LOAD_STEPS) + _PREPARE_STEPS + _CONVERSION_SEARCHES * (1 + weighted) * whole_steps
    )


def _search_steps(name: str, given: dict[str, Any], source: Any, budget: float = UNLIMITED) -> float:
    """What one search costs NetworkX, or about `budget` if that is less."""
    graph, weight, cutoff = given["G"], _weight(name, given), given.get("cutoff")
    backwards = name in _BACKWARDS or name == "closeness_centrality"
    if source not in graph:
        return 0
    if weight is HOPS:
        return Probe(graph, source, backwards).run(_depth(name, given), budget)
    if cutoff is None:
        return _DIJKSTRA_FACTOR * Probe(graph, source, backwards).run(budget=budget / _DIJKSTRA_FACTOR)
    counting, arcs = probes.counting_weight(graph, weight, budget / _DIJKSTRA_FACTOR)
    with contextlib.suppress(probes.LimitReached, TypeError, ValueError):  # the call itself will raise these
        nx.multi_source_dijkstra_path_length.orig_func(graph, [source], cutoff, counting)
    return _DIJKSTRA_FACTOR * arcs()


def _depth(name: str, given: dict[str, Any]) -> int:
    key = {"descendants_at_distance": "distance", "ego_graph": "radius"}.get(name, "cutoff")
    try:
        return probes.max_depth(given.get(key, 1 if key == "radius" else None))
    except TypeError:  # the call itself will say so
        return 0


def _many_repay(name: str, given: dict[str, Any], count: int, sources: Collection, converted: bool) -> bool:
    graph, weighted = given["G"], _weight(name, given) is not HOPS
    nodes, whole = len(graph), probes.whole_steps(graph)
    if nodes < MIN_NODES:
        return False
    set_up = _CALL_STEPS if converted else _set_up_steps(whole, weighted)
    if is_view(graph):
        set_up = set_up // _VIEW_FACTOR + _CONVERSION_SEARCHES * whole
    # Our searches by weight fill whole arrays, however little they reach, and a batch clears some.
    ours = _CALL_STEPS + nodes / 8 if weighted else nodes / 2000
    ours += _CALL_STEPS / 4 if name in _ALL_PAIRS or name in _GENERIC else 0
    needed = _MARGIN * (set_up / count + ours)
    if needed > whole * (_DIJKSTRA_FACTOR if weighted else 1):
        return False
    samples = list(itertools.islice(sources, 0, None, -(-len(sources) // min(_SAMPLES, count // _MANY))))
    if name in _NEED_CONNECTED and not converted:  # else NetworkX stops after one search
        if samples[0] not in graph:
            return False
        probe = Probe(graph, samples[0])
        probe.run()
        return len(probe.seen) == nodes
    missing = needed * len(samples)
    for source in samples:
        missing -= _search_steps(name, given, source, missing)
        if missing <= 0:
            return True
    return False


def _start(given: dict[str, Any]) -> Any:
    """The node from which a single search starts, or None."""
    for key in ("source", "target", "n", "u"):
        if given.get(key) is not None:
            return given[key]
    sources = given.get("sources")
    return next(iter(sources)) if isinstance(sources, set | list) and len(sources) == 1 else None


def _one_repays(name: str, given: dict[str, Any], snapshot: "Snapshot") -> bool:
    """In a converted graph, all but what NetworkX is sure or likely to finish at once."""
    graph, source, target, start = given["G"], given.get("source"), given.get("target"), _start(given)
    if start not in graph:
        return start is None
    backwards = (
        name in _BACKWARDS or name == "closeness_centrality" or (source is None and target is not None)
    )
    row = (graph._pred if backwards and snapshot.directed else graph._adj)[start]
    if source is not None and target is not None:
        return bool(row) and target in graph and target != source and target not in row
    if not row:
        return False
    depth: float = _depth(name, given)
    steps: float = _CALL_STEPS
    if _weight(name, given) is not HOPS:
        cutoff = given.get("cutoff")
        if not isinstance(cutoff, int | float) or cutoff >= UNLIMITED or not snapshot.mean_weight:
            return True
        depth = _LIGHT_PATH * cutoff / snapshot.mean_weight
        steps = (_CALL_STEPS + len(snapshot) / 8) / _DIJKSTRA_FACTOR
    growth = (depth - 1) * math.log(max(snapshot.mean_degree, 1.1))
    return growth + math.log(len(row)) > math.log(steps / probes.NODE_STEPS)


def _loop_repays(name: str, given: dict[str, Any]) -> bool:
    graph = given["G"]
    cache = getattr(graph, "__networkx_cache__", None)
    if cache is None:
        return False
    calls, spent = cache.get(_DECLINED_KEY, (0, 0))
    cache[_DECLINED_KEY] = calls + 1, spent
    if (calls + 1) % _SAMPLE_EVERY or not nx.config.cache_converted_graphs:
        return False
    weighted, source, target = _weight(name, given) is not HOPS, _start(given), given.get("target")
    if source is None or "sources" in given:
        source = next(iter(_listed(graph, given.get("sources"))), None)
    if target is not None and name not in _BACKWARDS:
        known = source in graph and target in graph and given.get("cutoff") is None
        steps: float = (
            probes.pair_steps(graph, source, target) * (_DIJKSTRA_FACTOR if weighted else 1) if known else 0
        )
    else:
        steps = _search_steps(name, given, source)
    spent += _SAMPLE_EVERY * max(steps - _CALL_STEPS, 0)
    cache[_DECLINED_KEY] = calls + 1, spent
    # Counting the arcs reads every node, so first try without them.
    if spent < _PAYBACK * _set_up_steps(probes.NODE_STEPS * len(graph), weighted):
        return False
    return spent >= _PAYBACK * _set_up_steps(probes.whole_steps(graph), weighted)
