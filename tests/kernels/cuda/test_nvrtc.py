"""The real compiler, on the product's text and options. It needs no card."""

import re

import pytest

from hetbfs.devices.cuda import program
from tests.devices.cuda import emulator


def test_the_driver_loads_every_kernel():
    assert sorted(emulator.kernel_names(program.source())) == sorted(program.KERNELS)


@pytest.mark.parametrize("architecture", [75, 80, 90, 100, 120])
def test_kernels_compile_without_spills(real_cupy, architecture):
    from cupy._core.core import assemble_cupy_compiler_options
    from cupy.cuda import nvrtc

    try:
        nvrtc.getVersion()
    except Exception:
        emulator.require(False, "NVRTC")
    # What RawModule passes on: our options, CuPy's include paths, and three of its compiler module's.
    added = "-ftz=true", f"-arch=sm_{architecture}", "--device-as-default-execution-space"
    options = *assemble_cupy_compiler_options(program.OPTIONS), *added, "--ptxas-options=-v"
    handle = nvrtc.createProgram(program.source(), "kernels.cu", (), ())
    try:
        nvrtc.compileProgram(handle, options)
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(handle))
    log, binary = nvrtc.getProgramLog(handle), nvrtc.getCUBIN(handle)
    nvrtc.destroyProgram(handle)

    assert binary.startswith(b"\x7fELF")
    assert "warning" not in log
    frames = dict(re.findall(r"Function properties for (\w+)\n[^\d]*(.*)", log))
    clean = "0 bytes stack frame, 0 bytes spill stores, 0 bytes spill loads"
    assert frames == dict.fromkeys(program.KERNELS, clean)
