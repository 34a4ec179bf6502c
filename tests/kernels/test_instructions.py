"""The hot loops are vector code on the processor that numba compiles for."""

import functools
import inspect
import platform
import re

import numba
import numpy as np
import pytest
from numba.core.registry import cpu_target

import hetbfs
from hetbfs.algorithms.bfs import query as bfs
from hetbfs_kernels.cpu.bfs import bottom_up, depths, frontier, slimsell, top_down
from hetbfs_kernels.cpu.bfs.state import Output
from hetbfs_kernels.cpu.support import compiler
from tests.strategies import make_case

WIDE, QUAD = r"\s.*%[yz]mm", r"\s+v\d+\.(?:16b|4s|2d)"
# The kernel, then what it must hold on x86 with AVX2 and on NEON.
EXPECTED = {
    "merging bitmaps": (frontier.merge_level, rf"v(por|orps|pternlog)\w*{WIDE}", f"orr{QUAD}"),
    "counting a level": (frontier.merge_level, rf"vp(sadbw|opcntq){WIDE}", f"cnt{QUAD}"),
    "bottom-up probes": (bottom_up.bottom_up, rf"vp(sllvd|srlvd){WIDE}", f"ushl{QUAD}"),
    "top-down probes": (top_down.top_down, rf"vp(sllvd|srlvd){WIDE}", f"ushl{QUAD}"),
    "stamping depths": (depths.stamp_levels, rf"v(pblend|movdqu8)\w*{WIDE}", f"(bsl|bit|bif){QUAD}"),
    "the tropical product": (slimsell.tropical_product, rf"vpmin[su]d{WIDE}", f"[su]min{QUAD}"),
}


def assembly_of(kernel, types):
    """Of the code and all that it needs."""
    with compiler.numba_lock:
        library = kernel.compiled._compiler.compile(types, None).library
    return "\n".join([library.get_asm_str(), *(assembly_of(*job) for job in library.needs)])


@pytest.fixture(scope="module")
def assembly():
    """A kernel from the cache cannot be inspected, so each is compiled afresh for a search's types."""
    backend = (
        hetbfs.prepare(make_case("hubs", 300, 4, False, seed=1).graph(), "cpu", method="slimsell")
        ._inner.open(bfs.ALGORITHM)
        .backend
    )
    search = backend._search
    levels, work, bitmap = search.frontier, search.workspace, search.frontier.visited
    output = Output(search.numbering.default_parents, levels.queue, levels.queue)
    pull, push = (
        bottom_up.PullLevel(*[bitmap] * 3, 0, 0, 0, 1),
        top_down.WideLevel(levels.queue, 0, 0, bitmap, 0, 0, 1),
    )
    call = search.mailboxes, 1
    arguments = {
        frontier.merge_level: (
            *call,
            0,
            bitmap,
            bitmap,
            work.marks,
            search.outgoing.word_degrees,
            levels.counts,
        ),
        bottom_up.bottom_up: (*call, search.incoming, pull, search.partitions, work, output),
        top_down.top_down: (*call, search.outgoing, push, work, output),
        depths.stamp_levels: (search.log, levels.queue, levels.bitmaps, np.empty(0, np.int8)),
        slimsell.tropical_product: (*call, backend._sell, (pull, 0), search.partitions, work, output),
    }

    @functools.cache
    def of(kernel):
        cached, types = kernel.compiled, tuple(map(numba.typeof, arguments[kernel]))
        if len(inspect.signature(cached.py_func).parameters) < len(types):  # a parallel kernel's *arguments
            types = (*types[:2], numba.types.StarArgTuple(types[2:]))
        return assembly_of(kernel, types)

    return of


def has_avx2():
    _, name, features = cpu_target.target_context.codegen().magic_tuple()
    return name == "haswell" or "+avx2" in features


@pytest.mark.parametrize("loop", EXPECTED)
def test_loop_is_vector_code(assembly, loop):
    kernel, avx2, neon = EXPECTED[loop]
    on_arm = platform.machine() in ("aarch64", "arm64")
    if not on_arm and not has_avx2():
        pytest.skip("this processor has neither AVX2 nor NEON")
    assert re.search(neon if on_arm else avx2, assembly(kernel))
    assert "NRT_" not in assembly(kernel)  # cached kernels are loaded without numba's runtime
