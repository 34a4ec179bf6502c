"""The kernel cache never serves code that an edit has outdated."""

import os
import shutil
import subprocess
import sys
import types
from pathlib import Path

import pytest

import hetbfs_kernels
from hetbfs_kernels.cpu.support import cache
from hetbfs_kernels.cpu.support.jit import kernel

IMPORTS = {
    "a name from another folder": "from ..second.middle import value",
    "a module from another folder": "from ..second import middle\nvalue = middle.value",
    "an absolute name": "from hetbfs_kernels.cpu.second.middle import (\n    value,\n)",
    "an absolute module": "import hetbfs_kernels.cpu.second.middle as middle\nvalue = middle.value",
}
PROGRAM = """
from hetbfs_kernels.cpu.first import {names}
for module in ({names}):
    print(module.caller(), len(module.caller.compiled.stats.cache_hits))
"""


@pytest.mark.slow
def test_an_edit_to_a_helper_recompiles_its_callers(tmp_path):
    package = tmp_path / "hetbfs_kernels"
    shutil.copytree(
        Path(hetbfs_kernels.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__")
    )
    first, second = package / "cpu/first", package / "cpu/second"
    for folder in (first, second):
        folder.mkdir()
        (folder / "__init__.py").touch()
    decorators = f"from {kernel.__module__} import helper, kernel\n"
    names = [f"caller{index}" for index in range(len(IMPORTS))]
    for name, statement in zip(names, IMPORTS.values(), strict=True):
        (first / f"{name}.py").write_text(f"{decorators}{statement}\n@kernel\ndef caller(): return value()")
    (second / "middle.py").write_text("from .leaf import value")

    def answers(value):
        (second / "leaf.py").write_text(f"{decorators}@helper\ndef value(): return {value}")
        command = [sys.executable, "-B", "-c", PROGRAM.format(names=", ".join(names))]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        return set(subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).splitlines())

    assert [answers(value) for value in (1, 1, 2)] == [{"1 0"}, {"1 1"}, {"2 0"}]


def test_a_source_edited_since_the_import_is_not_cached(tmp_path, monkeypatch):
    """Its hash would name code that this process does not run."""
    for name in ("untouched", "edited"):
        (file := tmp_path / f"{name}.py").write_text("value = 1")
        monkeypatch.setitem(sys.modules, name, types.SimpleNamespace(__file__=str(file)))
    os.utime(tmp_path / "untouched.py", (0, 0))
    assert cache.path_for("name", "untouched") and not cache.path_for("name", "edited")


def test_only_the_latest_versions_of_a_kernel_are_kept(tmp_path):
    cache.write(tmp_path / "search.other.0", b"")
    for version in range(10):
        cache.write(file := tmp_path / f"search.types.{version}", b"code")
        os.utime(file, (version, version))
    kept = {"search.other.0", *(f"search.types.{version}" for version in range(2, 10))}
    assert {file.name for file in tmp_path.iterdir()} == kept
