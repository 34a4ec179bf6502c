"""The benchmarks that trace a search's steps."""

import pytest

import hetbfs
from bench import graphs, phases, span, timing, tracing
from hetbfs_kernels.cpu.support import jit


def test_tasks_go_to_whichever_worker_is_free():
    steps = [
        tracing.Step("top_down", [(100, 200), (200, 205)]),
        tracing.Step("merge_level", [(210, 230), (230, 260)]),
    ]
    parts = span.parts_of(tracing.Trace(None, steps, 90, 300), [7, 110, 160, 170, 215])
    # In the push, worker 0 starts for 10 ns and worker 1 for 5. The tasks then take 50, 10 and 30.
    assert span.work_and_span(parts) == (210, 55 + 55 + 30, 55)


def test_a_traced_search_is_right_and_has_every_phase():
    if not jit.compiles():
        pytest.skip("only machine code is traced")
    graph = graphs.make("kronecker:14")
    root = graphs.random_roots(graph, 1)[0]
    engines = span.engines_for(graph, [8], root)
    with tracing.traced(engines[8]) as search:
        trace = search(root)
    hetbfs.validate(graph, trace.result)
    assert max(len(step.shares) for step in trace.steps if step.kernel == "bottom_up") > 1
    moved = phases.mean_bytes(timing.validated(graph, engines[1], [root]), [root])
    assert moved["Reset"] == 8 * graph.num_vertices and moved["Bottom-up"] > 0
    assert set(phases.seconds_by_phase(engines[1], [root])) > set(moved)
