import pytest

import hetbfs
from tests.energy.machine import Machine


@pytest.fixture
def machine(tmp_path, monkeypatch):
    return Machine(tmp_path / "sys", monkeypatch)


@pytest.fixture
def run():
    """Three roots, with 2, 2 and 1 edges in their components."""
    graph = hetbfs.Graph.from_edges([0, 1, 3], [1, 2, 4])
    return lambda device="cpu", **keywords: hetbfs.run(graph, roots=[0, 1, 3], device=device, **keywords)
