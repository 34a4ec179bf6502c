import networkx as nx
import pytest

from hetbfs.nx import edges


@pytest.fixture
def snapshots(monkeypatch):
    """One entry for each conversion that was really made."""
    made, convert = [], edges.Conversion
    monkeypatch.setattr(
        edges, "Conversion", lambda graph, weight: made.append(weight) or convert(graph, weight)
    )
    return made


@pytest.fixture
def priority(monkeypatch):
    monkeypatch.setattr(nx.config.backend_priority, "algos", ["hetbfs"])
