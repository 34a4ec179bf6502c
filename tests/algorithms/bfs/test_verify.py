import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import hetbfs
from hetbfs.algorithms.bfs import batch
from hetbfs.algorithms.bfs.verify import Edges, Validator
from hetbfs.runtime.threads import ThreadPool
from tests import oracle, strategies

# A square 0-1-3-2 with a diagonal 1-2, a tail 3-4 and a leaf 2-5; apart from it, the edge 6-7.
SRC = np.array([0, 0, 1, 3, 1, 3, 2, 6, 4, 1], np.uint32)
DST = np.array([1, 2, 3, 2, 2, 4, 5, 7, 4, 0], np.uint32)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("length", range(12, 19))
def test_the_end_of_a_path_is_missed_at_any_depth(directed, length):
    graph = hetbfs.Graph.from_edges(range(length), range(1, length + 1), directed)
    result = hetbfs.bfs(graph, 0)
    result.parents[length] = result.depths[length] = -1
    with pytest.raises(hetbfs.ValidationError, match="which was not reached"):
        hetbfs.validate(graph, result)


def searched(directed=False, **query):
    graph = hetbfs.Graph.from_edges(SRC, DST, directed=directed, num_vertices=8)
    return graph, hetbfs.bfs(graph, 0, **query)


def against_tuples(graph, result):
    return Validator(graph._inner.ids, ThreadPool(2)).check(
        result._inner, Edges.of_tuples(SRC, DST, two_way=True)
    )


DAMAGE = {  # vertex: (parent, depth)
    "a cycle": (1, {3: (4, 2)}),
    "a cycle outside the component": (1, {6: (7, 1), 7: (6, 2)}),
    "a second root": (1, {6: (6, 0), 7: (6, 1)}),
    "a source with a parent": (1, {0: (1, 0)}),
    "an unreached parent": (1, {7: (6, 0)}),
    "a parent too large": (1, {4: (8, 3)}),
    "a parent too small": (1, {4: (-2, 3)}),
    "a parent on the same level": (2, {2: (1, 1)}),
    "a wrong depth": (2, {4: (3, 4)}),
    "a depth at the limit of int32": (2, {4: (3, 2**31 - 1)}),
    "a reached vertex without a depth": (2, {4: (3, -1)}),
    "a long way round": (3, {2: (1, 2), 5: (2, 3), 3: (1, 2)}),
    "a leaf left out": (4, {4: (-1, -1)}),
    "a leaf left out of the parents alone": (4, {4: (-1, 3)}),
    "a parent that is no neighbour": (5, {5: (1, 2)}),
    "another component hung on": (5, {6: (0, 1), 7: (6, 2)}),
}


@pytest.mark.parametrize("check", [hetbfs.validate, against_tuples])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_tree_breaks_its_rule(check, damage):
    (graph, result), (rule, changes) = searched(), DAMAGE[damage]
    check(graph, result)
    for vertex, (parent, depth) in changes.items():
        result.parents[vertex], result.depths[vertex] = parent, depth
    with pytest.raises(hetbfs.ValidationError, match=f"^rule {rule} "):
        check(graph, result)


def test_nedge_counts_repeats_and_not_self_loops():
    assert against_tuples(*searched()) == 8


def test_a_parent_must_lie_along_the_arc():
    graph = hetbfs.Graph.from_edges([0, 0, 1, 3], [1, 2, 3, 2], directed=True)
    result = hetbfs.bfs(graph, 0)
    result.parents[3] = 2
    with pytest.raises(hetbfs.ValidationError, match="rule 5"):
        hetbfs.validate(graph, result)


@pytest.mark.parametrize(("vertex", "parent", "depth"), [(2, -1, -1), (3, 1, 2)])
def test_a_limited_search_holds_just_the_levels_up_to_its_limit(vertex, parent, depth):
    graph, result = searched(max_depth=1)
    result.parents[vertex], result.depths[vertex] = parent, depth
    result.num_reached = int((result.parents >= 0).sum())
    with pytest.raises(hetbfs.ValidationError, match="rule 4"):
        hetbfs.validate(graph, result)


@pytest.mark.parametrize("name", ["parents", "_depths"])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda array: array[:-1],
        lambda array: array.astype(float),
        lambda array: array.reshape(2, 4),
        lambda array: array.astype(np.int64) + 2**32,
        lambda array: array + 1,
        lambda array: None,
    ],
)
def test_garbage_arrays_are_refused(name, spoil):
    graph, result = searched()
    setattr(result._inner, name, spoil(getattr(result, name.lstrip("_"))))
    with pytest.raises(hetbfs.ValidationError, match="rule"):
        hetbfs.validate(graph, result)


def test_num_reached_is_checked_and_any_integer_array_is_taken():
    graph, result = searched()
    result.parents = np.repeat(result.parents.astype(np.int64), 2)[::2]
    hetbfs.validate(graph, result)
    result.num_reached += 1
    with pytest.raises(hetbfs.ValidationError, match="num_reached"):
        hetbfs.validate(graph, result)
    with pytest.raises(TypeError, match="result"):
        hetbfs.validate(graph, result.parents)


def test_a_deep_tree_and_a_long_cycle():
    count = 300_000
    graph = hetbfs.Graph.from_edges(np.arange(count - 1), np.arange(1, count), num_vertices=count)
    result = hetbfs.bfs(graph, 0)
    hetbfs.validate(graph, result)
    result.parents[1] = count - 1
    with pytest.raises(hetbfs.ValidationError, match=r"rule 1 .* cycle"):
        hetbfs.validate(graph, result)


@pytest.mark.parametrize("length", [3, 257])
@pytest.mark.parametrize(("flip", "two_way"), [(False, False), (False, True), (True, True)])
def test_faults_are_found_at_any_depth(length, flip, two_way):
    path = np.arange(length + 1, dtype=np.uint32)
    graph = hetbfs.Graph.from_edges(path[:-1], path[1:], num_vertices=1000)
    result, validator = hetbfs.bfs(graph, 0), Validator(graph._inner.ids, ThreadPool(1))

    def check(tails, heads):
        ends = [np.array(end, np.uint32) for end in ((heads, tails) if flip else (tails, heads))]
        return validator.check(result._inner, Edges.of_tuples(*ends, two_way))

    assert check(path[:-1], path[1:]) == length
    for rule, tail, head in [(3, length - 2, length), (3, 0, length), (4, length, 999)]:
        with pytest.raises(hetbfs.ValidationError, match=f"rule {rule}"):
            check([*path[:-1], tail], [*path[1:], head])
    with pytest.raises(hetbfs.ValidationError, match="rule 5"):
        check(path[:-2], path[1:-1])


@pytest.fixture(params=["one batch", "few searches", "little memory"])
def batches(request, monkeypatch):
    monkeypatch.setattr(batch, "BLOCK", 64)
    if request.param == "few searches":
        monkeypatch.setattr(batch, "_MAX_SEARCHES", 7)
    if request.param == "little memory":  # the table of claims fills in the middle of a tree
        monkeypatch.setattr(batch, "_ALLOWED_BYTES", 0)
    return request.param


def many_searches(directed, count=40):
    """Of a random graph with a long tail and some small components, so that depths and nedge differ."""
    ends = np.random.default_rng(1).integers(600, size=(2, 1500))
    tails, heads = np.hstack([ends, [range(599, 640), range(600, 641)], [[650, 651], [651, 652]]]).astype(
        "u4"
    )
    graph = hetbfs.Graph.from_edges(tails, heads, directed, num_vertices=660)
    engine, roots = hetbfs.prepare(graph, "cpu"), [*range(count - 3), 640, 650, 659]
    return graph, Edges.of_tuples(tails, heads, not directed), [engine.bfs(root) for root in roots]


def check_together(graph, edges, results):
    validator = Validator(graph._inner.ids, ThreadPool(2))
    for index, result in enumerate(results):
        validator.add(result._inner, edges, f"search {index}: ")
    return validator.finish(edges)


@pytest.mark.parametrize("directed", [False, True])
def test_many_searches_share_a_pass_and_each_gets_its_own_nedge(directed, batches):
    (graph, edges, results), passes = many_searches(directed), []
    tails, heads = edges.block(0)
    counted = edges._replace(block=lambda index: passes.append(index) or edges.block(index))
    expected = [int(((each.depths[tails] >= 0) & (tails != heads)).sum()) for each in results]
    assert check_together(graph, counted, results) == expected
    assert len(passes) == 1 if batches == "one batch" else 1 < len(passes) < len(results)


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("rule", [3, 4, 5])
def test_the_one_wrong_search_among_many_is_named(directed, rule, batches):
    graph, edges, results = many_searches(directed)
    matrix, spoilt = graph.to_scipy().toarray(), 0
    for index, result in enumerate(results[:-3]):
        parents, depths = result.parents, result.depths
        leaves = np.setdiff1d(np.flatnonzero(depths > 1), parents)
        if rule == 3:  # hung from a neighbour on its own level
            moves = (
                (leaf, u)
                for leaf in leaves
                for u in np.flatnonzero(depths == depths[leaf])
                if matrix[u, leaf]
            )
        else:
            moves = (
                (leaf, u)
                for leaf in leaves
                for u in np.flatnonzero(depths == depths[leaf] - 1)
                if not matrix[u, leaf]
            )
        if (move := next(moves, None)) is None:
            continue
        (leaf, parent), before = move, (parents[move[0]], depths[move[0]])
        parents[leaf], depths[leaf] = (-1, -1) if rule == 4 else (parent, depths[parent] + 1)
        with pytest.raises(hetbfs.ValidationError, match=f"^search {index}: rule {rule} .* vertex {leaf}"):
            check_together(graph, edges, results)
        (parents[leaf], depths[leaf]), spoilt = before, spoilt + 1
    assert spoilt > 20


@settings(max_examples=150)
@given(case=strategies.cases(200), seed=st.integers(0, 2**32))
def test_right_results_pass_and_a_change_passes_only_if_scipy_agrees(device, case, seed):
    random, graph = np.random.default_rng(seed), case.graph()
    reverse, sources = bool(random.integers(2)), random.integers(case.count, size=random.integers(1, 4))
    query = [{}, {"max_depth": random.integers(4)}, {"target": random.integers(case.count)}][seed % 3]
    result = hetbfs.prepare(graph, device, reverse=reverse).bfs(sources, **query)
    hetbfs.validate(graph, result)

    matrix = case.matrix().T.tocsr() if reverse else case.matrix()
    depths = oracle.depths(matrix, sources, result._inner.depth_limit)
    for vertex, parent in random.integers((0, -2), (case.count, case.count + 1), size=(8, 2)):
        before, result.parents[vertex] = result.parents[vertex], parent
        above = 0 <= parent < case.count and 0 <= depths[parent] == depths[vertex] - 1
        if parent == before or (above and matrix[parent, vertex]):
            hetbfs.validate(graph, result)
        else:
            with pytest.raises(hetbfs.ValidationError):
                hetbfs.validate(graph, result)
        result.parents[vertex] = before
