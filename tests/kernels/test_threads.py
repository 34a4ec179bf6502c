"""Threads may make the first call of a kernel together."""

import time
from concurrent.futures import ThreadPoolExecutor

from hetbfs_kernels.cpu.support import compiler, jit


def test_threads_that_start_together_share_one_compiled_kernel(monkeypatch):
    def slowly(kernel, make=compiler.Dispatcher):
        time.sleep(0.05)
        return make(kernel)

    monkeypatch.setattr(compiler, "Dispatcher", slowly)
    monkeypatch.setattr(jit, "KERNELS", {})

    @jit.kernel
    def double(value):
        return 2 * value

    with jit.mode("compiled"), ThreadPoolExecutor(4) as pool:
        seen = list(pool.map(lambda value: (double.compiled, double(value)), range(4)))
    assert seen == [(double.compiled, 2 * value) for value in range(4)]
