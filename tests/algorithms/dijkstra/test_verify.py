"""The sample jobs pass their verifiers, which reject wrong answers."""

import numpy as np
import pytest

import hetbfs
from hetbfs.algorithms.betweenness import query as betweenness
from hetbfs.algorithms.dijkstra import query, verify
from hetbfs.api.wrapper import unwrap
from hetbfs.core import samples

GRAPH = hetbfs.Graph.from_edges([0, 1, 2, 0], [1, 2, 3, 3], True, weights=[1, 0, 3, 10])


def test_the_sample_jobs_pass():
    sample = samples.Sample(unwrap(hetbfs.prepare(GRAPH, "cpu")), [0, 2], unwrap(GRAPH))
    samples.run_jobs([query.ALGORITHM, betweenness.ALGORITHM], sample)


@pytest.mark.parametrize(
    "check",
    [
        lambda graph: verify.check_table(graph, [0], [1, 3], np.array([[1, 10]])),
        lambda graph: verify.check_pairs(graph, [3], [0], np.array([4])),
        lambda graph: verify.check_summary(graph, [0], hetbfs.distance_summary(GRAPH, [1], weighted=True)),
        lambda graph: verify.check_within(graph, [0], 4, hetbfs.within(GRAPH, 0, max_distance=3)),
        lambda graph: verify.check_neighbourhoods(
            graph, query.Limit(1, False), query.Reached(*map(np.array, ([1], [2], [1, 2], [0, 0])))
        ),
    ],
)
def test_a_wrong_answer_is_rejected(check):
    with pytest.raises(hetbfs.ValidationError):
        check(unwrap(GRAPH))
