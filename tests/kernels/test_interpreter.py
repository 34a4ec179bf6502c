"""One source gives the same answers interpreted and compiled, and a process moves from one to the other."""

from typing import NamedTuple

import numpy as np
import pytest

from hetbfs.core import samples
from hetbfs.core.config import RunConfig
from hetbfs.core.prepared import PreparedGraph, algorithms
from hetbfs.devices.selection import CPU
from hetbfs.runtime.options import Options
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.graph.digest import digest_arcs
from hetbfs_kernels.cpu.support import jit
from hetbfs_kernels.cpu.support.intrinsics import fetch_add, lowest_bit, popcount, prefetch, view_as
from hetbfs_kernels.cpu.support.jit import helper, i32, kernel, u32, u64


class Arrays(NamedTuple):
    small: np.ndarray
    words: np.ndarray
    table: np.ndarray
    reals: np.ndarray


@helper
def _difference(row):
    return row[0] - row[1]


@kernel
def arithmetic(arrays, ids):
    small, words, table, reals = arrays
    prefetch(ids, 1 << 40)
    small[0], small[1] = 130, ids[1]
    small[-1] += 200
    words[0] = -1
    words[1] = ~words[1] * u64(3) >> u64(1)
    table[1, u64(0)] = 1 << 31
    table[0][1:] = 7
    reals[0] += reals[1]
    view_as(ids, np.int32)[2] = -2
    old = fetch_add(ids, 0, 1)
    bits = popcount(words[1]) + lowest_bit(words[1])
    return (
        ids[1] + ids[1],
        _difference(table[1]),
        u32(-old),
        i32(ids[1]),
        bits,
        max(-1, old, 2),
        min(reals[1], 2.0),
    )


@pytest.mark.parametrize("mode", ["interpreted", "compiled"])
def test_arithmetic_is_that_of_machine_code(mode):
    arrays = Arrays(
        np.array([0, 0, 100], np.int8),
        np.array([0, 7], np.uint64),
        np.ones((2, 3), np.int32),
        np.array([2**24, 1], np.float32),
    )
    ids = np.array([5, 2**32 - 1, 0], np.uint32)
    with jit.mode(mode):
        assert arithmetic(arrays, ids) == (2**33 - 2, -(2**31) - 1, 2**32 - 5, -1, 62, 5, 1.0)
    assert [array.tolist() for array in (*arrays, ids)] == [
        [-126, -1, 44],
        [2**64 - 1, 2**63 - 12],
        [[1, 7, 7], [-(2**31), 1, 1]],
        [2**24, 1],
        [6, 2**32 - 1, 2**32 - 2],
    ]


@pytest.mark.parametrize("directed", [False, True])
@pytest.mark.parametrize("algorithm", algorithms(), ids=lambda algorithm: algorithm.name)
def test_every_algorithm_passes_its_verifier_when_interpreted(algorithm, directed):
    with jit.mode("interpreted"):
        graph = samples.sample_graph("mixed", directed, "float32")
        prepared = PreparedGraph.build(graph, RunConfig(CPU, ThreadPool(2), Options(order="degree")))
        samples.run_jobs([algorithm], samples.Sample(prepared, [299, 0], graph))
        assert not any(map(is_compiled, jit.KERNELS.values()))


def is_compiled(function):
    return function.state is jit.State.COMPILED


ENDS = np.arange(100, dtype=np.uint32)


def test_a_large_job_is_compiled_and_a_small_one_is_not():
    with jit.mode("auto"):
        jit.expect_work(jit.SMALL_JOB)
        interpreted = digest_arcs(ENDS, ENDS)
        assert not is_compiled(digest_arcs)
        jit.expect_work(jit.SMALL_JOB + 1)
        assert digest_arcs(ENDS, ENDS) == interpreted
        assert is_compiled(digest_arcs)


def test_a_process_that_keeps_asking_moves_to_compiled_code(monkeypatch):
    monkeypatch.setattr(jit, "_COMPILE_SECONDS", 0.02)
    with jit.mode("auto"):
        answers = [digest_arcs(ENDS, ENDS) for _ in range(2000)]
        assert is_compiled(digest_arcs)
    assert len(set(answers)) == 1


def test_an_unknown_mode_is_refused():
    with pytest.raises(ValueError, match="HETBFS_KERNELS must be one of"), jit.mode("fast"):
        pass
