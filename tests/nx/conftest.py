import networkx as nx
import pytest

from hetbfs.nx import snapshot


@pytest.fixture
def snapshots(monkeypatch):
    """One entry for each conversion that was really made."""
    made, take = [], snapshot.take
    monkeypatch.setattr(snapshot, "take", lambda graph, weight: made.append(weight) or take(graph, weight))
    return made


@pytest.fixture
def priority(monkeypatch):
    monkeypatch.setattr(nx.config.backend_priority, "algos", ["hetbfs"])
