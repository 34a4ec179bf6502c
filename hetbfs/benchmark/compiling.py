"""Fill the kernel cache, by running all that one process can do on small graphs."""

import functools
import itertools
import tempfile
from pathlib import Path

import numpy as np

import hetbfs
from hetbfs.algorithms.dijkstra import query as dijkstra
from hetbfs.algorithms.local import query as local
from hetbfs.api.graph import Graph
from hetbfs.benchmark import generator
from hetbfs.core import samples
from hetbfs.core.config import RunConfig
from hetbfs.core.prepared import PreparedGraph, algorithms
from hetbfs.graph.graph import CSRGraph
from hetbfs_kernels.cpu.support import jit

_SCALE = 16
_TUNINGS = ({"order": "degree"}, {"order": "rcm"}, {"order": "none", "method": "slimsell"})
_TEXTS = {
    "numbers.txt": "1 2 0.5\n2 1000000000000 1\n",
    "names.csv": 'source,target,weight\nalice,"bob",0.5\nbob,carol,1\n',
    "rows.graph": "3 2 1\n2 1\n1 1 3 1\n2 1\n",
}


def _read_and_write(folder: Path) -> None:
    for (name, text), weights in itertools.product(_TEXTS.items(), (False, True)):
        (folder / name).write_text(text)
        hetbfs.load(folder / name, weights=weights)
    for kind in (np.int32, np.uint32, np.int64, np.uint64):
        Graph.from_edges(np.array([0, 1], kind), np.array([1, np.iinfo(kind).max], kind))


def _run_samples(graph: CSRGraph, saved: Path) -> None:
    """In each layout, and in none. The algorithms that take long to interpret run in the first alone."""
    chosen = algorithms()
    for tuning in _TUNINGS:
        prepared = PreparedGraph.build(graph, RunConfig.checked("cpu", 2, False, **tuning))
        samples.run_jobs(chosen, samples.Sample(prepared, list(range(0, 16, 2)), None))
        chosen = [each for each in chosen if each.precompiled]
    samples.run_jobs(chosen, samples.Sample(PreparedGraph.borrow(graph, prepared.config), [0, 2], graph))
    hetbfs.Engine(prepared).save(saved)
    hetbfs.load(saved, weights=graph.weighted)


def _run_hierarchies(weights: str, saved: Path) -> None:
    """With a core and without. Both directions take the same kernels."""
    for shape in ("star on a cycle", "clique on a cycle"):
        graph = samples.sample_graph(shape, False, weights)
        prepared = PreparedGraph.build(graph, RunConfig.checked("cpu", 2), hierarchy=True)
        samples.run_jobs([dijkstra.ALGORITHM, local.ALGORITHM], samples.Sample(prepared, [0, 2], None))
    hetbfs.Engine(prepared).save(saved)
    hetbfs.load(saved)


def _run_larger_jobs() -> None:
    """For the kernels that only a larger graph reaches, which would take the interpreter too long."""
    tails, heads = hetbfs.kronecker(_SCALE)[:2]
    for directed in (False, True):
        graph = CSRGraph.from_edges(tails, heads, directed, 1 << _SCALE)
        prepared = PreparedGraph.build(graph, RunConfig.checked("cpu", 2))
        samples.run_jobs(algorithms(), samples.Sample(prepared, tails[:64].tolist(), None))
    run = functools.partial(hetbfs.run, roots=2, device="cpu", threads=2, energy=None)
    for validate in (False, True):
        run(scale=_SCALE, validate=validate)
        run(graph, validate=validate)
        run(scale=_SCALE, validate=validate, kernel="sssp")


def compile_all() -> tuple[int, set[Path]]:
    """Returns how many kernels are now in the cache, and its folders. Raises OSError if it has none."""
    with jit.mode("compiled"), tempfile.TemporaryDirectory() as folder:
        with jit.compile_ahead():
            generator.edge_block(10, 0, 1)
            _read_and_write(Path(folder))
            for directed, weights in itertools.product((False, True), (None, *samples.WEIGHT_TYPES)):
                graph = samples.sample_graph("star on a cycle", directed, weights)
                _run_samples(graph, Path(folder) / f"{directed}{weights}.hetbfs")
            for weights in samples.WEIGHT_TYPES:
                _run_hierarchies(weights, Path(folder) / f"{weights}.hetbfs")
        _run_larger_jobs()
        return jit.cache_contents()
