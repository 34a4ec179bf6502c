"""The real compiler, on the product's text and options. It needs no GPU."""

import importlib
import re
from pathlib import Path

import pytest

import hetbfs
from hetbfs.devices.cuda.program import Program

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


# The oldest and the newest of CUDA 13, and before them those that only CUDA 12 compiles for.
ARCHITECTURES = [52, 61, 70, 75, 89, 120]
# The most bytes of registers that a kernel may spill. docs/internals/gpu.md states them.
SPILLS = {("next_step", 52): 64, ("next_step", 61): 64}


@pytest.mark.slow
@pytest.mark.parametrize("architecture", ARCHITECTURES)
def test_kernels_compile_with_no_more_spills_than_are_stated(cupy, architecture):
    if architecture < 75 and cupy.cuda.nvrtc.getVersion()[0] > 12:
        pytest.skip("only CUDA 12 compiles for this GPU")
    for program in programs():
        for kernel, (_, spilled) in resources(program, architecture).items():
            assert spilled <= SPILLS.get((kernel, architecture), 0), kernel


def resources(program, architecture):
    """Each kernel's registers, and the bytes of its stack frame, to which it spills."""
    from cupy._core.core import assemble_cupy_compiler_options
    from cupy.cuda import nvrtc

    # What RawModule passes on: our options, CuPy's include paths, and three of its compiler module's.
    added = "-ftz=true", f"-arch=sm_{architecture}", "--device-as-default-execution-space"
    handle = nvrtc.createProgram(program.source(), "kernels.cu", (), ())
    try:
        nvrtc.compileProgram(
            handle, (*assemble_cupy_compiler_options(program.options), *added, "--ptxas-options=-v")
        )
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(handle))
    log, binary = nvrtc.getProgramLog(handle), nvrtc.getCUBIN(handle)
    nvrtc.destroyProgram(handle)

    assert binary.startswith(b"\x7fELF")
    assert not re.search("warning(?!.*deprecated)", log)
    found = re.findall(
        r"Function properties for (\w+)\n\D*(\d+) bytes stack frame.*\n.*Used (\d+) registers", log
    )
    assert {kernel for kernel, *_ in found} == program.block_sizes().keys()
    return {kernel: (int(registers), int(frame)) for kernel, frame, registers in found}
