"""The CUDA rule for push or pull is the CPU's."""

import itertools

import numpy as np
import pytest

import hetbfs
from hetbfs.algorithms.bfs import query
from hetbfs.algorithms.bfs.cuda.backend import PROGRAM, Rule
from hetbfs.devices.cuda.device import find_gpu
from hetbfs.devices.cuda.program import Program
from hetbfs.devices.cuda.stream import Blank, Stream
from hetbfs_kernels.cpu.bfs import direction
from tests.states import state
from tests.strategies import make_case

DECIDE = """
KERNEL(64) decide(Rule rule, const i64* rows, int* pulls, u64 count) {
    for (u32 index = grid_thread(); index < count; index += grid_threads()) {
        const i64* row = rows + 5 * index;
        pulls[index] = should_pull(rule, row[0], Counters{row[1], row[2], row[3], row[4]});
    }
}
"""


def test_the_two_rules_agree_on_each_side_of_every_threshold(gpu):
    program = Program("bfs/direction.cuh")
    source = program.source() + DECIDE
    program.options, program.source = PROGRAM.options, lambda: source
    stream = Stream(find_gpu(0), program)
    sizes, edges = [0, 4, 5, 14, 15, 127, 128, 129, 2**31], [0, 32, 33, 64, 65, 2**35 + 32, 2**35 + 33]
    rows = list(itertools.product([0, 1], sizes, edges, [-3, 0, 10, 900], [-2000, 0, 1024, 2**40]))
    methods = direction.HYBRID, direction.ALWAYS_PUSH, direction.ALWAYS_PULL
    with stream.current():
        arrays = stream.allocate({"rows": np.array(rows).ravel(), "pulls": Blank(len(rows), np.int32)})
        for rule in itertools.product(methods, [32.0, 0.3], [8.0, 1e-3], [1024]):
            stream.launch("decide", len(rows), Rule(*rule), arrays["rows"], arrays["pulls"], len(rows))
            expected = [
                direction.should_pull(direction.Rule(*rule), bool(row[0]), direction.Counters(*row[1:]))
                for row in rows
            ]
            assert stream.read(arrays["pulls"]).tolist() == expected


@pytest.mark.parametrize("shape", ["hubs", "uniform"])
def test_a_search_feeds_the_rule_its_true_counters(gpu, shape):
    case = make_case(shape, 1500, 4, False, seed=1)
    engine, degrees = hetbfs.prepare(case.graph(), gpu, peel="none", alpha=6), np.diff(case.matrix().indptr)
    result, pulled = engine.bfs(degrees.tolist().index(2)), False
    for depth, level in enumerate(result.levels):
        frontier, left = result.depths == depth, (result.depths > depth) | (result.depths < 0) & (degrees > 0)
        counters = frontier.sum(), degrees[frontier].sum(), left.sum(), degrees[left].sum()
        pulled = direction.should_pull(
            state(engine, query).policy.rule, pulled, direction.Counters(*counters)
        )
        assert level.direction == ("bottom-up" if pulled else "top-down")
    assert len({level.direction for level in result.levels}) == 2
