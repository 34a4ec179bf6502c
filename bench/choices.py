"""Whether the defaults choose well.

python -m bench.choices auto GRAPH...      "auto" against every order and peel
python -m bench.choices rcm GRAPH...       our RCM against SciPy's, and against building the rows
python -m bench.choices threads GRAPH...   two threads against one, also while a process keeps a core busy
python -m bench.choices avx2 GRAPH...      code for this processor against code for AVX2 alone
python -m bench.choices thresholds GRAPH...   each threshold at a quarter and at four times its value
"""

import argparse
import contextlib
import itertools
import multiprocessing
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from multiprocessing.connection import Connection
from pathlib import Path
from unittest import mock

import numpy as np
from scipy.sparse import csgraph

import hetbfs
from bench import graphs, timing
from bench.timing import figure, searches
from hetbfs.algorithms.bfs import query as bfs


def auto(graph: hetbfs.Graph, roots: list[int], rounds: int) -> dict:
    settings = [("auto", "auto"), *itertools.product(["none", "degree", "rcm"], ["none", "leaves", "trees"])]
    engines = {
        (order, peel): hetbfs.prepare(graph, "cpu", order=order, peel=peel) for order, peel in settings
    }
    entrants = {
        key: searches(timing.validated(graph, each, roots[:1]).bfs, roots) for key, each in engines.items()
    }
    times, chosen = timing.race(entrants, rounds), engines[settings[0]].info
    best = min(settings[1:], key=times.__getitem__)
    return {
        "`auto` takes": f"{chosen['order']}, {chosen['peel']}",
        "Fastest setting": ", ".join(best),
        "`auto` / fastest": f"{times[settings[0]] / times[best]:.2f}",
        "Slowest / fastest": f"{max(times.values()) / times[best]:.2f}",
    }


def rcm(graph: hetbfs.Graph, roots: list[int], rounds: int) -> dict:
    matrix, orders = graph.to_scipy(), {}
    tails, heads = matrix.nonzero()
    shuffled = np.random.default_rng(0).permutation(np.flatnonzero(tails < heads))
    tails, heads = tails[shuffled], heads[shuffled]
    calls = {
        "ours": lambda: orders.update(ours=hetbfs.reorder(graph, "rcm")),
        "scipy": lambda: orders.update(scipy=csgraph.reverse_cuthill_mckee(matrix, symmetric_mode=True)),
        "build": lambda: hetbfs.Graph.from_edges(tails, heads, num_vertices=graph.num_vertices),
    }
    if np.diff(matrix.indptr).max() > 10**4:
        del calls["scipy"]  # it sorts by insertion, which takes minutes at hubs
    times = timing.race(
        {name: lambda call=call: timing.seconds(call) for name, call in calls.items()}, rounds
    )
    numbers = {name: np.argsort(order).astype(np.int32) for name, order in orders.items()}
    widths = {name: int(np.abs(new[tails] - new[heads]).max()) for name, new in numbers.items()}
    row = {
        "RCM, ms": figure(times["ours"] * 1e3),
        "Time / building the rows": f"{times['ours'] / times['build']:.2f}",
    }
    if "scipy" in calls:
        row["Time / SciPy's"] = f"{times['ours'] / times['scipy']:.2f}"
        row["Bandwidth / SciPy's"] = f"{widths['ours'] / widths['scipy']:.2f}"
    return row


@contextlib.contextmanager
def busy_core() -> Iterator[None]:
    with subprocess.Popen([sys.executable, "-c", "while True: pass"]) as process:
        try:
            yield
        finally:
            process.kill()


def threads(graph: hetbfs.Graph, roots: list[int], rounds: int) -> dict:
    engines = {
        count: timing.validated(graph, hetbfs.prepare(graph, "cpu", count), roots[:1]) for count in (1, 2)
    }
    entrants = {count: searches(engine.bfs, roots) for count, engine in engines.items()}
    idle = timing.race(entrants, rounds)
    with busy_core():
        busy = timing.race(entrants, rounds)
    return {
        "Two threads / one, idle": f"{idle[2] / idle[1]:.2f}",
        "With a busy core": f"{busy[2] / busy[1]:.2f}",
    }


def _serve(pipe: Connection, path: Path, roots: list[int]) -> None:
    graph = hetbfs.load(path)
    mean = searches(timing.validated(graph, hetbfs.prepare(graph, "cpu", 1), roots[:1]).bfs, roots)
    while True:
        pipe.send(mean())
        pipe.recv()


def avx2(graph: hetbfs.Graph, roots: list[int], rounds: int) -> dict:
    """numba fixes its target at import, so each kind of code has a process."""
    targets, entrants = {"native": {}, "avx2": {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": ""}}, {}
    with tempfile.TemporaryDirectory() as folder, contextlib.ExitStack() as children:
        graph.save(path := Path(folder, "graph.hetbfs"))
        for name, environment in targets.items():
            pipe, theirs = multiprocessing.Pipe()
            child = multiprocessing.get_context("spawn").Process(target=_serve, args=(theirs, path, roots))
            with mock.patch.dict(os.environ, environment):
                child.start()
            children.callback(child.kill)
            theirs.close()
            pipe.recv()
            entrants[name] = lambda pipe=pipe: pipe.send(None) or pipe.recv()
        times = timing.race(entrants, rounds)
    return {"This processor's code / AVX2's": f"{times['native'] / times['avx2']:.2f}"}


def thresholds(graph: hetbfs.Graph, roots: list[int], rounds: int) -> dict:
    """Each cell is the time with the threshold at a quarter, then at four times, over the usual time."""
    engine = timing.validated(graph, hetbfs.prepare(graph, "cpu"), roots[:1])
    searcher, mean = engine._inner.open(bfs.ALGORITHM), searches(engine.bfs, roots)
    usual = searcher.backend._search.thresholds, searcher.policy.rule

    def scaled(name: str, factor: float) -> float:
        limits, searcher.policy.rule = (
            each._replace(**{name: type(getattr(each, name))(getattr(each, name) * factor)})
            if name in each._fields
            else each
            for each in usual
        )
        searcher.backend._search = searcher.backend._search._replace(thresholds=limits)
        return mean()

    def ratio(name: str, factor: float) -> str:
        return f"{statistics.median(scaled(name, factor) / scaled(name, 1) for _ in range(rounds)):.2f}"

    names = [name for name in usual[0]._fields if name != "streamed"]
    return {f"`{name}`": f"{ratio(name, 0.25)}, {ratio(name, 4)}" for name in ("alpha", "beta", *names)}


def main() -> None:
    questions = {"auto": auto, "rcm": rcm, "threads": threads, "avx2": avx2, "thresholds": thresholds}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("question", choices=questions)
    parser.add_argument("graphs", nargs="+", metavar="GRAPH", help=graphs.USAGE)
    parser.add_argument("--roots", type=int, default=8)
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    timing.print_machine()
    graphs.warm_up()
    rows = []
    for spec in options.graphs:
        graph = graphs.make(spec)
        answer = questions[options.question](graph, graphs.random_roots(graph, options.roots), options.rounds)
        rows.append({"Graph": graphs.label(spec)} | answer)
    timing.print_table(rows)


if __name__ == "__main__":
    main()
