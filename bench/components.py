"""Connected components, against GAP's `cc` (weak) or SciPy (strong), taking turns in one run.

    python -m bench.components weak GRAPH... --gap PATH/TO/cc [--threads 1 2]
    python -m bench.components strong FILE...

On each side the graph is in memory as compressed rows, in the input's numbering, before the timer starts.
Nothing else is prepared. Inside our timer is the whole call of `hetbfs.components`, which also numbers the
labels from 0. Inside GAP's is its own trial, and inside SciPy's its `connected_components` on a float64
CSR array. Each figure is the median of several rounds, each the median of 9 calls. Our labels are verified.
"""

import argparse
import functools
import statistics
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import hetbfs
from bench import gap, graphs, timing
from hetbfs.algorithms.components.verify import verify

_CALLS = 9


def _median(call: Callable[[], Any]) -> Callable[[], float]:
    return lambda: statistics.median(timing.seconds(call) for _ in range(_CALLS))


def _row(name: str, threads: int, seconds: dict[str, float]) -> dict[str, Any]:
    ours, theirs = seconds.values()
    figures = {f"{who}, ms": timing.figure(1e3 * value) for who, value in seconds.items()}
    return {"Graph": name, "Threads": threads, **figures, "Ratio": timing.figure(theirs / ours)}


def _gap_seconds(binary: str, path: Path, threads: int) -> float:
    return statistics.median(gap.figures(gap.run(binary, threads, "-f", path, "-n", _CALLS), "Trial Time"))


def weak(spec: str, options: argparse.Namespace) -> Iterator[dict[str, Any]]:
    graph = graphs.make(spec)
    verify(graph._inner, hetbfs.components(graph), strong=False)
    with tempfile.TemporaryDirectory() as folder:
        gap.write_graph(graph, path := Path(folder) / "graph.sg")
        for threads in options.threads:
            contestants = {
                "hetbfs": _median(functools.partial(hetbfs.components, graph, threads=threads)),
                "GAP": functools.partial(_gap_seconds, options.gap, path, threads),
            }
            yield _row(graphs.label(spec), threads, timing.race(contestants, options.rounds))


def strong(file: str, options: argparse.Namespace) -> Iterator[dict[str, Any]]:
    from scipy.sparse import csgraph

    graph = hetbfs.load(file, directed=True)
    verify(graph._inner, hetbfs.components(graph, "strong"), strong=True)
    matrix = graph.to_scipy().astype(np.float64)
    contestants = {
        "hetbfs": _median(lambda: hetbfs.components(graph, "strong", threads=1)),
        "SciPy": _median(lambda: csgraph.connected_components(matrix, connection="strong")),
    }
    yield _row(graphs.label(file), 1, timing.race(contestants, options.rounds))


def main() -> None:
    jobs = {"weak": weak, "strong": strong}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("job", choices=jobs)
    parser.add_argument("graphs", nargs="+", metavar="GRAPH", help=f"{graphs.USAGE}; for strong, a file")
    parser.add_argument("--gap", metavar="PATH", help="GAP's cc")
    parser.add_argument("--threads", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    if options.job == "weak" and not options.gap:
        parser.error("weak needs --gap")
    timing.print_machine()
    timing.print_table([row for spec in options.graphs for row in jobs[options.job](spec, options)])


if __name__ == "__main__":
    main()
