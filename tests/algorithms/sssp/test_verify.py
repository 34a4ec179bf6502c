"""Each way in which a weighted result can be wrong is caught, under the right rule."""

import numpy as np
import pytest

import hetbfs


@pytest.fixture(params=[np.int64, np.float32])
def graph(request):
    """0-1:1, a triangle of zeros on 1 2 3, 3-4:2, 0-4:9, and 5-6:1 apart."""
    weights = np.array([1, 0, 0, 0, 2, 9, 1], request.param)
    return hetbfs.Graph.from_edges([0, 1, 2, 3, 3, 0, 5], [1, 2, 3, 1, 4, 4, 6], weights=weights)


@pytest.mark.parametrize(
    ("rule", "parents", "distances"),
    [
        (1, {2: 3, 3: 2}, {}),
        (1, {4: 7}, {}),
        (1, {4: -2}, {}),
        (1, {4: 4}, {}),
        (1, {0: 1}, {}),
        (1, {4: 5}, {}),
        (2, {}, {0: 1}),
        (2, {}, {4: 0.5}),
        (3, {4: 0}, {4: 9}),
        (3, {}, {4: 3.0000005}),
        (4, {4: -1}, {4: np.inf}),
        (4, {4: -1}, {}),
        (4, {}, {4: np.nan}),
        (5, {4: 0}, {}),
        (5, {4: 2}, {}),
        (5, {}, {4: 2.9999995}),
        (5, {5: 4, 6: 5}, {5: 4, 6: 5}),
    ],
)
def test_a_fault_names_its_rule(graph, rule, parents, distances):
    result = hetbfs.sssp(graph, 0)
    hetbfs.validate(graph, result)
    result.parents[list(parents)] = list(parents.values())
    result.distances[list(distances)] = list(distances.values())
    with pytest.raises(hetbfs.ValidationError, match=f"rule {rule} "):
        hetbfs.validate(graph, result)


def test_a_limited_search_must_hold_all_within_its_limit_and_no_more(graph):
    for limit, parent, distance in ((3, -1, np.inf), (2, 3, 3)):
        result = hetbfs.sssp(graph, 0, limit)
        hetbfs.validate(graph, result)
        result.parents[4], result.distances[4] = parent, distance
        with pytest.raises(hetbfs.ValidationError, match="rule 4 "):
            hetbfs.validate(graph, result)


def test_the_count_and_the_graph_must_fit(graph):
    result = hetbfs.sssp(graph, 0)
    with pytest.raises(hetbfs.ValidationError, match="shape"):
        hetbfs.validate(hetbfs.Graph.from_edges([0], [1], weights=[1]), result)
    result._inner.num_reached += 1
    with pytest.raises(hetbfs.ValidationError, match="num_reached"):
        hetbfs.validate(graph, result)
