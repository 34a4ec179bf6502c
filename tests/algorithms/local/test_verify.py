"""The verifier passes right answers, and names what is wrong with others."""

import numpy as np
import pytest

import hetbfs
from hetbfs.algorithms.local.result import Neighbourhood
from hetbfs.algorithms.local.verify import check_path, check_within
from hetbfs.api.wrapper import unwrap


@pytest.fixture
def graph():
    return unwrap(hetbfs.Graph.from_edges(list("abcaa"), list("bcdce"), directed=True))


def test_right_answers_pass(graph):
    check_path(graph, "a", "d", list("acd"))
    check_path(graph, "d", "a", None)
    check_path(graph, "a", "a", ["a"])
    check_within(graph, "b", 1, Neighbourhood(np.array(list("bc")), np.array([0, 1])))


@pytest.mark.parametrize(
    ("path", "cause"),
    [(None, "2 hops"), (list("abcd"), "2 hops"), (list("aed"), "hop 2"), (list("ac"), "lead"), ([], "lead")],
)
def test_a_wrong_path_is_refused(graph, path, cause):
    with pytest.raises(hetbfs.ValidationError, match=cause):
        check_path(graph, "a", "d", path)


@pytest.mark.parametrize(
    ("ids", "depths", "cause"),
    [("b", [0], "listed"), ("bcc", [0, 1, 1], "listed"), ("bc", [0, 0], "wrong"), ("cb", [1, 0], "rise")],
)
def test_a_wrong_neighbourhood_is_refused(graph, ids, depths, cause):
    with pytest.raises(hetbfs.ValidationError, match=cause):
        check_within(graph, "b", 1, Neighbourhood(np.array(list(ids)), np.array(depths)))
