"""The benchmark of awkward shapes, for its comparison of answers with SciPy's and igraph's."""

import pytest

from bench.shape_graphs import SHAPES

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:Couldn't reach some vertices")]


@pytest.mark.parametrize("name", SHAPES)
def test_every_query_agrees_with_the_peers(name):
    pytest.importorskip("igraph")
    from bench import shapes

    case = shapes.Case(SHAPES[name], 600, threads=2)
    for query in shapes.QUERIES:
        ours, *theirs = (each.digest(each.call()) for each in getattr(case, query)())
        assert theirs == pytest.approx([ours] * len(theirs)), query
