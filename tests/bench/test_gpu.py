"""The part of the benchmark that waits for a GPU, run on the emulated one beside a mock of cuGraph."""

import importlib.machinery
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

from bench import gpu, gpu_counts
from tests import oracle


class MockGraph:
    def __init__(self, directed):
        self.directed = directed

    def from_cudf_edgelist(self, edges, source, destination):
        src, dst = edges[source], edges[destination]
        self.vertices = np.union1d(src, dst)[::-1]
        self.matrix = oracle.adjacency(self.vertices[0] + 1, src, dst, self.directed)


@pytest.mark.parametrize("error", [0, 1])
def test_times_are_shown_only_beside_a_peer_that_agrees(machine, monkeypatch, capsys, error):
    def bfs(graph, start):
        depths = oracle.depths(graph.matrix, [start])[graph.vertices]
        distances = np.where(depths < 0, 2**31 - 1, depths + error)
        return pd.DataFrame({"vertex": graph.vertices, "distance": distances})

    spec = importlib.machinery.ModuleSpec("cugraph", None)
    monkeypatch.setitem(sys.modules, "cugraph", SimpleNamespace(Graph=MockGraph, bfs=bfs, __spec__=spec))
    monkeypatch.setitem(sys.modules, "cudf", pd)
    monkeypatch.setattr(gpu_counts, "PATH_VERTICES", 100)
    monkeypatch.setattr(gpu_counts, "SOURCES", 8)
    if error:
        with pytest.raises(AssertionError):
            gpu.main(["--scale", "8", "--roots", "2"])
    else:
        gpu.main(["--scale", "8", "--roots", "2"])
    assert capsys.readouterr().out.count("cuGraph") == (0 if error else 3)


def test_counts_need_no_gpu(machine, monkeypatch, capsys):
    """`machine` is only there to skip the test without CuPy."""
    monkeypatch.setattr(gpu_counts, "PATH_VERTICES", 100)
    monkeypatch.setattr(gpu_counts, "SOURCES", 8)
    gpu.main(["--emulate", "--scale", "8", "--roots", "1"])
    out = capsys.readouterr().out
    assert all(name in out for name in ("host time", "warp instructions", "active lanes", "atomics", "SSSP"))
    assert " ms" not in out
