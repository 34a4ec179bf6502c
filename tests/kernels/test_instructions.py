"""The hot loops are vector code on the processor that numba compiles for."""

import platform
import re

import numba
import pytest
from numba.core.registry import cpu_target

import hetbfs
from hetbfs_kernels.cpu.bfs import bottom_up, depths, slimsell, top_down
from hetbfs_kernels.cpu.support import bitmaps
from tests.strategies import make_case

WIDE, QUAD = r"\s.*%[yz]mm", r"\s+v\d+\.(?:16b|4s|2d)"
# The kernel, then what it must hold on x86 with AVX2 and on NEON.
EXPECTED = {
    "merging bitmaps": (bitmaps.merge_level, rf"v(por|orps|pternlog)\w*{WIDE}", f"orr{QUAD}"),
    "counting a level": (bitmaps.merge_level, rf"vp(sadbw|opcntq){WIDE}", f"cnt{QUAD}"),
    "bottom-up probes": (bottom_up.bottom_up, rf"vp(sllvd|srlvd){WIDE}", f"ushl{QUAD}"),
    "top-down probes": (top_down.top_down, rf"vp(sllvd|srlvd){WIDE}", f"ushl{QUAD}"),
    "stamping depths": (depths.stamp_bitmap, rf"v(pblend|movdqu8)\w*{WIDE}", f"(bsl|bit|bif){QUAD}"),
    "the tropical product": (slimsell.tropical_product, rf"vpmin[su]d{WIDE}", f"[su]min{QUAD}"),
}


@pytest.fixture(scope="module")
def assembly():
    """A kernel from the cache cannot be inspected, so it is compiled afresh for the types it was given."""
    graph, texts = make_case("hubs", 300, 4, False, seed=1).graph(), {}
    for method in ("bottom-up", "slimsell"):
        engine = hetbfs.prepare(graph, "cpu", method=method)
        engine._inner.backend.warm_up()
        assert engine.bfs(0).depths[0] == 0

    def of(kernel):
        if kernel not in texts:
            signature, fresh = kernel.signatures[0], kernel
            if kernel.stats.cache_hits:
                options = {name: value for name, value in kernel.targetoptions.items() if name != "nopython"}
                fresh = numba.njit(signature, **options)(kernel.py_func)
            texts[kernel] = fresh.inspect_asm(signature)
        return texts[kernel]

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
    assert re.search(neon if on_arm else avx2, assembly(kernel.compiled))
    assert "NRT_" not in assembly(kernel.compiled)  # cached kernels are loaded without numba's runtime
