"""Search for the options that suit a graph and a machine: the fastest, or those with most MTEPS/W."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from hetbfs.algorithms.bfs import query as bfs
from hetbfs.benchmark.generator import DEFAULT_EDGEFACTOR, kronecker
from hetbfs.benchmark.kernels import BFS, timed_search
from hetbfs.benchmark.roots import choose_roots
from hetbfs.benchmark.workloads import GraphWorkload, KroneckerWorkload
from hetbfs.core.config import RunConfig
from hetbfs.core.prepared import PreparedGraph
from hetbfs.energy.loop import Work, measure_energy
from hetbfs.energy.meter import MeterError
from hetbfs.energy.metering import Metering
from hetbfs.graph.graph import CSRGraph
from hetbfs.runtime import arguments, progress
from hetbfs.runtime.threads import ThreadPool

_GRID: dict[str, tuple[float, ...]] = {
    "alpha": (2, 4, 8, 16, 32, 64, 128, 256, 512),
    "beta": (2, 8, 32, 128),
    "partition_factor": (1, 4, 16, 64),
}
# These change the power as well as the speed, so they are tried under the meter.
_METERED = {"order": ("degree", "rcm", "none"), "peel": ("trees", "leaves", "none")}
_BENCHMARK_ROOTS = 64
_ROUNDS = 2
_NOISE = 0.03  # a smaller gain than this does not displace the current value


class Trial(NamedTuple):
    name: str
    seconds: dict[float, float]  # the mean search time, by value
    chosen: float


class MeteredTrial(NamedTuple):
    name: str
    energies: dict[Any, dict[str, Any]]  # a report's `energy`, by value
    chosen: Any
    config: RunConfig  # with this and the earlier choices


def kronecker_graph(scale: int) -> CSRGraph:
    KroneckerWorkload(BFS, scale, DEFAULT_EDGEFACTOR).require_room()
    src, dst = kronecker(scale)
    return CSRGraph.from_edges(src, dst, num_vertices=1 << scale)


def tuning_roots(graph: CSRGraph, count: int) -> list[Any]:
    """Random roots, none of them the benchmark's: no search may learn from another of the same run."""
    usable = graph.outgoing.degrees() > 0
    ids = graph.ids
    usable[[ids.position(root, "root") for root in choose_roots(_BENCHMARK_ROOTS, ids, usable)]] = False
    if not usable.any():
        raise ValueError("the graph is too small to tune: the benchmark's own roots are all that it has")
    others = np.flatnonzero(usable)
    return graph.ids.at(
        np.random.default_rng(0).choice(others, min(count, len(others)), replace=False).tolist()
    )


def _variant(engine: PreparedGraph, changes: dict[str, Any]) -> PreparedGraph:
    """The same layout under other options. It shares the back end too, unless the partitions differ."""
    options = dataclasses.replace(engine.config.options, **changes)
    variant = PreparedGraph(engine.ids, engine.layout, dataclasses.replace(engine.config, options=options))
    if options.partition_factor == engine.config.options.partition_factor:
        variant.states[bfs.ALGORITHM] = bfs.Searcher(variant, engine.open(bfs.ALGORITHM).backend)
    variant.open(bfs.ALGORITHM)
    return variant


def _race(engines: list[PreparedGraph], roots: list[Any], label: str) -> list[float]:
    """Take turns at each root, so that a busy moment slows all alike, and keep each one's best time."""
    seconds = np.empty((len(engines), len(roots), _ROUNDS))
    with progress.phase(f"Trying {label}", seconds.size, timed=True) as phase:
        for turn, root, engine in np.ndindex(_ROUNDS, len(roots), len(engines)):
            seconds[engine, root, turn] = timed_search(BFS.search_of(engines[engine]), roots[root])[1]
            phase.advance()
    return seconds.min(axis=2).mean(axis=1).tolist()


def tune(graph: CSRGraph, config: RunConfig, roots: int) -> list[Trial]:
    """One parameter at a time, from the defaults. A parameter that the setting fixes is left alone."""
    chosen_roots = tuning_roots(graph, arguments.integer("roots", roots, 1))
    config = dataclasses.replace(config, prefers_gpu=True)
    engine, trials = PreparedGraph.build(graph, config, bfs.ALGORITHM), []
    engine.open(bfs.ALGORITHM).backend.warm_up()
    on_cpu = engine.device == "cpu"
    for name, grid in _GRID.items():
        info = engine.info
        fixed = getattr(config.options, name) != getattr(type(config.options), name)
        if fixed or (name == "partition_factor" and (not on_cpu or info["threads"] == 1)):
            continue
        values = sorted({*grid, info[name]})
        variants = [_variant(engine, {name: value}) for value in values]
        seconds = dict(zip(values, _race(variants, chosen_roots, name), strict=True))
        best = min(values, key=lambda value: seconds[value] * (1 - _NOISE * (value == info[name])))
        engine = variants[values.index(best)]
        trials.append(Trial(name, seconds, best))
    return trials


def thread_counts(most: int) -> list[int]:
    """The powers of two, and all and half of the cores: half is one thread a core under SMT."""
    return sorted({most, max(most // 2, 1), *(2**power for power in range(most.bit_length()))})


def _with(config: RunConfig, name: str, value: Any) -> RunConfig:
    if name == "threads":
        return dataclasses.replace(config, pool=ThreadPool(value))
    return dataclasses.replace(config, options=dataclasses.replace(config.options, **{name: value}))


def _metered(graph: CSRGraph, config: RunConfig, roots: list[Any], metering: Metering) -> tuple[dict, dict]:
    """A report's `energy`, and what `prepare` chose."""
    built = GraphWorkload(BFS, graph).build(config, roots)
    built.warm_up()
    counter, info = built.verifier(False), built.info()
    for root in roots:
        counter.add(built.search(root), "")
    nedge = sum(counter.finish())
    outcome = measure_energy(metering, Work(built.search, roots, nedge, info.get("pci_bus_id")), built.peers)
    if outcome.energy is None:
        raise MeterError(f"tuning for energy needs a meter: {outcome.reason or 'it was switched off'}")
    return outcome.energy, info


def tune_energy(
    graph: CSRGraph, config: RunConfig, roots: int, metering: Metering, threads: list[int]
) -> Iterator[MeteredTrial]:
    """The threads, and then the layout, one parameter at a time. One that the setting fixes is left alone."""
    chosen_roots = tuning_roots(graph, arguments.integer("roots", roots, 1))
    with progress.phase("Trying the defaults"):
        energy, info = _metered(graph, config, chosen_roots, metering)
    free = {name: values for name, values in _METERED.items() if getattr(config.options, name) == "auto"}
    grid: dict[str, Any] = {"threads": threads, **free} if info["device"] == "cpu" else free
    for name, values in grid.items():
        tried = {info[name]: (energy, info)}
        for value in (value for value in values if value != info[name]):
            with progress.phase(f"Trying {name} {value}"):
                tried[value] = _metered(graph, _with(config, name, value), chosen_roots, metering)
        scores = {value: each["mteps_per_watt"] for value, (each, _) in tried.items()}
        scores[info[name]] *= 1 + _NOISE
        best = max(scores, key=scores.__getitem__)
        config, (energy, info) = _with(config, name, best), tried[best]
        yield MeteredTrial(name, {value: each for value, (each, _) in tried.items()}, best, config)
