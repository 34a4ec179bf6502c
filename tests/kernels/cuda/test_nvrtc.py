"""The real compiler, on the product's text and options. It needs no GPU."""

import importlib
import re
from pathlib import Path

import pytest

import hetbfs
from hetbfs.devices.cuda.program import Program
from tests.devices.cuda import emulator

PACKAGE = Path(hetbfs.__file__).parent


def programs():
    """Every program of the product: each is at the top level of a module, alone or in a dict."""
    paths = [path for path in sorted(PACKAGE.rglob("*.py")) if " Program(" in path.read_text()]
    names = [".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts) for path in paths]
    values = [value for name in names for value in vars(importlib.import_module(name)).values()]
    values += [each for value in values if isinstance(value, dict) for each in value.values()]
    return {value for value in values if isinstance(value, Program)}


def test_every_file_is_in_a_program():
    folder = PACKAGE.parent / "kernels" / "cuda"
    files = {path.relative_to(folder).as_posix() for path in folder.rglob("*.cu*")}
    assert files == {name for program in programs() for name in program.files}


@pytest.mark.slow
@pytest.mark.parametrize("architecture", [75, 80, 90, 100, 120])
def test_kernels_compile_without_spills(real_cupy, architecture):
    for program in programs():
        check_compiles(program, architecture)


def check_compiles(program, architecture):
    from cupy._core.core import assemble_cupy_compiler_options
    from cupy.cuda import nvrtc

    try:
        nvrtc.getVersion()
    except Exception:
        emulator.require(False, "NVRTC")
    # What RawModule passes on: our options, CuPy's include paths, and three of its compiler module's.
    added = "-ftz=true", f"-arch=sm_{architecture}", "--device-as-default-execution-space"
    options = *assemble_cupy_compiler_options(program.options), *added, "--ptxas-options=-v"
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
    assert frames == dict.fromkeys(program.block_sizes(), clean)
