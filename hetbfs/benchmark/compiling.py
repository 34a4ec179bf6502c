"""Fill the kernel cache, by running all that one process can do on tiny graphs."""

import functools
import itertools
import tempfile
from pathlib import Path

import numpy as np

import hetbfs
from hetbfs.api import rehearsal
from hetbfs.api.graph import Graph
from hetbfs.benchmark import generator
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


def _search(graph: Graph, saved: Path) -> None:
    for tuning in _TUNINGS:
        engine = hetbfs.prepare(graph, "cpu", 2, **tuning)  # type: ignore[arg-type]
        rehearsal.ask_everyday_questions(engine, graph.weighted)
    engine.save(saved)
    hetbfs.load(saved, weights=graph.weighted)
    hetbfs.validate(graph, hetbfs.bfs(graph, 0))
    if graph.weighted:
        hetbfs.validate(graph, hetbfs.sssp(graph, 0))
        hetbfs.shortest_path(graph, 0, 2, weighted=True)
    else:
        _analyse(graph, engine, 8)


def _analyse(graph: Graph, engine: hetbfs.Engine, sources: int) -> None:
    chosen = graph.ids[:sources]
    engine.distances(chosen)
    engine.distances(chosen, chosen)
    engine.distance_summary(chosen)
    for connection in ("weak", "strong"):
        hetbfs.components(graph, connection)
    hetbfs.betweenness(graph, sources=chosen)


def _run_larger_jobs() -> None:
    """For the kernels that only a larger graph reaches, which would take the interpreter too long."""
    tails, heads = hetbfs.kronecker(_SCALE)[:2]
    for directed in (False, True):
        graph = Graph.from_edges(tails, heads, directed)
        _analyse(graph, hetbfs.prepare(graph, "cpu", 2), 64)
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
            for directed, weights in itertools.product((False, True), (None, *rehearsal.WEIGHTS)):
                _search(
                    Graph(rehearsal.tiny_graph(directed, weights)),
                    Path(folder) / f"{directed}{weights}.hetbfs",
                )
        _run_larger_jobs()
        return jit.cache_contents()
