"""Whether a call is faster here than in NetworkX, with loading the kernels and converting the graph counted.

A call of many searches may repay converting by itself. A single search cannot, and deciding must cost it
next to nothing: one in every few is measured, and a loop moves over once it has spent several times that.
The kernels are loaded once, so what they would have saved is added up over all calls and graphs.
"""

import contextlib
import itertools
import math
import sys
from collections.abc import Collection
from typing import TYPE_CHECKING, Any

import networkx as nx

from hetbfs.nx import probes
from hetbfs.nx.conversion import BAD_WEIGHTS, HOPS, Cached, Tally, cached_for, checks_weights, is_view
from hetbfs.nx.info import FUNCTIONS
from hetbfs.nx.probes import UNLIMITED, Probe

if TYPE_CHECKING:
    from hetbfs.nx.edges import Conversion

TOO_SMALL = "the job is too small to repay converting the graph"
_MIN_NODES = 100
_MIN_NODES_FOR_ONE = {False: 2000, True: 300}  # for a single search, by whether it has weights
_MANY = 16  # searches

# In steps (see probes).
_LOAD_STEPS = 16_000_000  # importing numba and loading the kernels
_PREPARE_STEPS = 100_000  # the part of a conversion that does not grow with the graph
_CONVERSION_SEARCHES = 5  # and the part that does
_CALL_STEPS = 800  # NetworkX's dispatch of a call that is accepted, and our own fixed cost
_DIJKSTRA_FACTOR, _BRANDES_FACTOR, _VIEW_FACTOR = 4, 5, 5  # what these cost NetworkX, in plain searches
_WEIGHED_ARC_STEPS = {False: 10, True: 30}  # of Dijkstra's search, by whether the graph is a multigraph
_CHECK_STEPS = 1  # for each weight, to see whether it has changed
_REFRESH_STEPS, _REFRESH_WEIGHT_STEPS = 30_000, 3  # if any has: in all, and for each weight
_MARGIN = 1.5
_PAYBACK = 5  # so a loop that ends just after moving over has lost a fifth
_LONGEST_SAMPLE, _SAMPLE_SHARE = 3, 1 / 4  # so that one long search among short ones changes nothing
_SAMPLE_EVERY, _SAMPLES = 31, 5  # a prime, so that every call of a loop's body has its turn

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
_MAY_BE_WEIGHTED = {*_GENERIC, *(name for name in FUNCTIONS if FUNCTIONS[name] == "dijkstra")}

_forgone = Tally()  # the steps that this process would have saved, had the kernels been loaded


def is_plainly_too_small(name: str, args: tuple) -> bool:
    """From the positional arguments alone, since most calls that are declined take only microseconds."""
    if not args or is_view(args[0]):
        return False
    many = name in _MAY_BE_MANY or (name in _GENERIC and (len(args) < 2 or args[1] is None))
    return len(args[0]._adj) < (_MIN_NODES if many else _MIN_NODES_FOR_ONE[name in _MAY_BE_WEIGHTED])


def should_run(name: str, given: dict[str, Any]) -> bool | str:
    graph = given["G"]
    many = name in _MAY_BE_MANY or (name in _GENERIC and given.get("source") is given.get("target") is None)
    if many and (given.get("e") is not None or given.get("sp") is not None):
        return "the distances are given"
    count, sources = _sources(name, given) if many else (1, ())
    weight = _weight(name, given)
    if count < _MANY and (is_view(graph) or len(graph._adj) < _MIN_NODES_FOR_ONE[weight is not HOPS]):
        return TOO_SMALL
    cached = cached_for(graph)
    conversion = cached.conversions.get(weight)
    if conversion is not None and conversion.is_refused:
        return BAD_WEIGHTS
    if count >= _MANY:
        runs = _many_repay(name, given, count, sources, converted=conversion is not None)
    elif conversion is None:
        runs = name in _COUNTED and _loop_repays(name, given, cached.declined[weight])
    elif weight is HOPS:
        runs = _one_repays(name, given, conversion)
    else:
        runs = _weighted_one_repays(name, given, conversion, cached)
    if runs and conversion is None:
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
        case "betweenness_centrality_subset" | "edge_betweenness_centrality_subset":
            sources = _listed(graph, given.get("sources"))
            return _BRANDES_FACTOR * len(sources), sources
        case "betweenness_centrality" | "edge_betweenness_centrality":
            return _BRANDES_FACTOR * (given["k"] if isinstance(given.get("k"), int) else len(graph)), graph
        case _ if given.get("usebounds") is True and not graph.is_directed():
            sources = ()  # a few, which are counted as NetworkX makes them
        case "center" if given.get("weight") is None and not graph.is_directed():
            if sum(map(len, graph._adj.values())) == 2 * (len(graph) - 1):
                sources = ()  # a tree, for which it has a linear method
    return len(sources), sources


def _conversion_steps(whole_steps: float, weighted: bool) -> float:
    return _PREPARE_STEPS + _CONVERSION_SEARCHES * (1 + weighted) * whole_steps


def _unpaid_load() -> float:
    """The saving that would now justify loading the kernels."""
    loaded = "hetbfs.nx.snapshot" in sys.modules and "numba" in sys.modules
    return 0 if loaded else max(_MARGIN * _LOAD_STEPS - _forgone.steps, 0)


def _repays_load(saving: float) -> bool:
    """Count the saving of a call that would be taken if the kernels were loaded."""
    _forgone.steps += saving
    return not _unpaid_load()


def _weighted_call_steps(nodes: int, weights: int, edited: bool = False) -> float:
    """What one search by weight costs here, however little it reaches."""
    steps = _CALL_STEPS + nodes / 8 + checks_weights() * _CHECK_STEPS * weights
    return steps + edited * (_REFRESH_STEPS + _REFRESH_WEIGHT_STEPS * weights)


def _search_steps(name: str, given: dict[str, Any], source: Any, budget: float = UNLIMITED) -> float:
    """What one search costs NetworkX, or about `budget` if that is less."""
    graph, weight = given["G"], _weight(name, given)
    target = None if _is_backwards(name, given) else given.get("target")
    if source not in graph or (target is not None and target not in graph):
        return 0
    if weight is HOPS and target is not None:
        return probes.pair_steps(graph, source, target)
    if weight is HOPS or (target is None and _cutoff(name, given) is None):
        factor = 1 if weight is HOPS else _DIJKSTRA_FACTOR
        return factor * Probe(graph, source, _is_backwards(name, given)).run(
            _depth(name, given), budget / factor
        )
    arc_steps = _WEIGHED_ARC_STEPS[graph.is_multigraph()]
    counting, arcs = probes.counting_weight(graph, weight, budget / arc_steps)
    # The call itself will raise the others.
    with contextlib.suppress(probes.LimitReached, nx.NetworkXException, TypeError, ValueError):
        if name in ("bidirectional_dijkstra", "shortest_path"):
            nx.bidirectional_dijkstra.orig_func(graph, source, target, counting)
        else:
            nx.multi_source_dijkstra.orig_func(graph, [source], target, _cutoff(name, given), counting)
    return arc_steps * arcs()


def _is_backwards(name: str, given: dict[str, Any]) -> bool:
    to_target = given.get("source") is None and given.get("target") is not None and name in _GENERIC
    return to_target or name in _BACKWARDS or name == "closeness_centrality"


def _cutoff(name: str, given: dict[str, Any]) -> Any:
    if name == "ego_graph":
        return given.get("radius", 1)
    return given.get("distance" if name == "descendants_at_distance" else "cutoff")


def _depth(name: str, given: dict[str, Any]) -> int:
    try:
        return probes.max_depth(_cutoff(name, given))
    except TypeError:  # the call itself will say so
        return 0


def _many_repay(name: str, given: dict[str, Any], count: int, sources: Collection, converted: bool) -> bool:
    graph, weighted = given["G"], _weight(name, given) is not HOPS
    nodes, whole = len(graph), probes.whole_steps(graph)
    if nodes < _MIN_NODES:
        return False
    slowdown = _VIEW_FACTOR if is_view(graph) else 1  # of NetworkX's searches, and of converting
    ours = nodes / 2000  # a batch clears some memory, however little it reaches
    if weighted:
        ours = _weighted_call_steps(nodes, whole - probes.NODE_STEPS * nodes)
    ours += _CALL_STEPS / 4 if name in _ALL_PAIRS or name in _GENERIC else 0
    set_up = _CALL_STEPS if converted else _conversion_steps(slowdown * whole, weighted)
    ours = _MARGIN * (set_up + count * ours)
    most = count * slowdown * whole * (_DIJKSTRA_FACTOR if weighted else 1)
    if most <= ours:
        return False
    samples = list(itertools.islice(sources, 0, None, -(-len(sources) // min(_SAMPLES, count // _MANY))))
    if name in _NEED_CONNECTED and not converted:  # else NetworkX stops after one search
        return probes.reaches_all(graph, samples[0]) and _repays_load(most - ours)
    theirs, enough, scale = 0.0, ours + _unpaid_load(), count * slowdown / len(samples)
    for source in samples:
        if theirs <= enough:
            theirs += scale * _search_steps(name, given, source, (enough - theirs) / scale + 1)
    return theirs > ours and _repays_load(theirs - ours)


def _start(given: dict[str, Any]) -> Any:
    """A node from which a single search starts, or None."""
    if isinstance(sources := given.get("sources"), Collection) or sources in given["G"]:
        return next(iter(_listed(given["G"], sources)), None)
    return next(
        (given[key] for key in ("source", "target", "n", "u", "v") if given.get(key) is not None), None
    )


def _one_repays(name: str, given: dict[str, Any], conversion: "Conversion") -> bool:
    """By hops in a converted graph, all but what NetworkX is sure or likely to finish at once."""
    graph, source, target, start = given["G"], given.get("source"), given.get("target"), _start(given)
    if start not in graph:
        return start is None
    row = (graph._pred if _is_backwards(name, given) and graph.is_directed() else graph._adj)[start]
    if source is not None and target is not None:
        return bool(row) and target in graph and target != source and target not in row
    growth = (_depth(name, given) - 1) * math.log(max(conversion.mean_degree, 1.1))
    return bool(row) and growth + math.log(len(row)) > math.log(_CALL_STEPS / probes.NODE_STEPS)


def _weighted_one_repays(name: str, given: dict[str, Any], conversion: "Conversion", cached: Cached) -> bool:
    """Each call here reads every weight. So calls of one kind are taken while they cost NetworkX more."""
    graph, start = given["G"], _start(given)
    if start not in graph:
        return start is None
    kind = name, _weight(name, given), given.get("target") is None, _cutoff(name, given) is None
    tally = cached.recent[kind]
    ours = _MARGIN * _weighted_call_steps(len(graph), conversion.num_weights, conversion.edited)
    if tally.calls % _SAMPLE_EVERY == 0:
        steps = _search_steps(name, given, start, _LONGEST_SAMPLE * ours)
        if conversion.edited and steps > conversion.num_weights:
            conversion.refresh()  # else the end of the edits would go unseen while calls are declined
        tally.steps = tally.steps + _SAMPLE_SHARE * (steps - tally.steps) if tally.calls else steps
    tally.calls += 1
    return tally.steps > ours


def _loop_repays(name: str, given: dict[str, Any], tally: Tally) -> bool:
    tally.calls += 1
    if tally.calls % _SAMPLE_EVERY:
        return False
    graph, weighted, start = given["G"], _weight(name, given) is not HOPS, _start(given)
    nodes, steps = len(graph), _search_steps(name, given, next(iter(graph)) if start is None else start)
    ours: float = _CALL_STEPS
    # Counting the arcs reads every node, so each test is first made without them.
    if weighted and steps > (ours := _MARGIN * _weighted_call_steps(nodes, nodes)):
        ours = _MARGIN * _weighted_call_steps(nodes, probes.whole_steps(graph) - probes.NODE_STEPS * nodes)
    tally.steps += (saving := _SAMPLE_EVERY * max(steps - ours, 0))
    return (
        tally.steps >= _PAYBACK * _conversion_steps(probes.NODE_STEPS * nodes, weighted)
        and saving > 0
        and tally.steps >= _PAYBACK * _conversion_steps(probes.whole_steps(graph), weighted)
        and _repays_load(saving)
    )
