"""Reading GraphML, against NetworkX: seconds and peak memory, each in a process of its own.

python -m bench.graphml [--edges N]
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import hetbfs
from bench import timing

_READERS = {
    "hetbfs": "import hetbfs; edges = hetbfs.load(sys.argv[1]).num_edges",
    "NetworkX": "import networkx; edges = networkx.read_graphml(sys.argv[1]).number_of_edges()",
}
# Unlike getrusage, this does not start from the parent's peak.
_REPORT = "print(edges, next(line for line in open('/proc/self/status') if 'VmHWM' in line).split()[1])"


def measure(reader: str, path: Path) -> tuple[float, int, int]:
    """The whole process's seconds, the edges that it found, and its peak kilobytes."""
    started = time.perf_counter()
    output = subprocess.check_output([sys.executable, "-c", f"import sys; {reader}; {_REPORT}", path])
    edges, peak = map(int, output.split())
    return time.perf_counter() - started, edges, peak


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--edges", type=int, default=10**6)
    count = parser.parse_args().edges
    random = np.random.default_rng(1)
    ends = np.char.add("v", random.integers(count // 10, size=(2, count)).astype(str))
    graph = hetbfs.Graph.from_edges(*ends, weights=random.random(count))
    with tempfile.TemporaryDirectory() as folder:
        graph.save(path := Path(folder, "graph.graphml"))
        measure(_READERS["hetbfs"], path)  # fills the kernel cache
        found = {name: measure(reader, path) for name, reader in _READERS.items()}
    if {edges for _, edges, _ in found.values()} != {graph.num_edges}:
        raise RuntimeError("the readers disagree")
    timing.print_machine()
    timing.print_table(
        [
            {"Reader": name, "s": f"{s:.2f}", "Peak, MB": f"{kb / 1e3:,.0f}"}
            for name, (s, _, kb) in found.items()
        ]
    )


if __name__ == "__main__":
    main()
