"""The kernels and their cache, however hetbfs is installed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numba
import pytest
from numba.core.codegen import JITCodeLibrary

import hetbfs_kernels
from hetbfs_kernels.cpu.support import compiler
from tests.process import needs_linux, python

pytestmark = needs_linux

PROGRAM = """
import sys
sys.path.insert(0, sys.argv[1])
import numpy as np
from hetbfs_kernels.cpu.graph import digest
from hetbfs_kernels.cpu.support import jit
assert digest.__file__.startswith(sys.argv[1])
ends = np.arange(9, dtype=np.uint32)
expected = digest.digest_arcs(ends, ends)
jit.start_compiling()
assert digest.digest_arcs(ends, ends) == expected
print("loaded" if digest.digest_arcs.compiled.stats.cache_hits else "compiled")
"""


def install(folder):
    ignored = shutil.ignore_patterns("__pycache__")
    shutil.copytree(Path(hetbfs_kernels.__file__).parent, folder / "hetbfs_kernels", ignore=ignored)
    return folder


def run(place, home, program=PROGRAM):
    settings = {"XDG_CACHE_HOME": "", "NUMBA_CACHE_DIR": "", "PYTHONDONTWRITEBYTECODE": "1"}
    done = python(program, place, HOME=str(home), HETBFS_KERNELS="auto", **settings)
    return done.stdout.strip() or done.stderr


@pytest.mark.slow
def test_a_zip_and_a_folder_share_the_users_cache_and_leave_nothing_beside_them(tmp_path):
    folder, home = install(tmp_path / "site"), tmp_path / "home"
    before = set(folder.rglob("*"))
    assert run(shutil.make_archive(tmp_path / "site", "zip", folder), home) == "compiled"
    assert run(folder, home) == "loaded"
    assert set(folder.rglob("*")) == before
    (file,) = home.glob(".cache/hetbfs/*")
    damaged = bytearray(file.read_bytes())
    damaged[len(damaged) // 3] ^= 1
    file.write_bytes(damaged)
    assert run(folder, home) == "compiled"


@pytest.mark.slow
def test_with_nowhere_to_cache_kernels_run_and_only_filling_the_cache_fails(tmp_path):
    """A file stands where the home folder would, which stops even root."""
    (home := tmp_path / "home").touch()
    program = PROGRAM + "try: jit.cache_contents()\nexcept OSError as error: print(error)"
    assert run(install(tmp_path), home, program).startswith("compiled\nthe kernels could not be cached")


def test_a_folder_left_by_an_uninstalled_release_does_not_hide_an_editable_install(tmp_path):
    """.ci/wheel does the same with pip."""
    (tmp_path / "hetbfs_kernels/cpu/bfs/__pycache__").mkdir(parents=True)
    program = "import hetbfs; print(hetbfs.shortest_path(hetbfs.Graph.from_edges([0, 1], [1, 2]), 0, 2))"
    settings = os.environ | {"HETBFS_KERNELS": "auto"}
    assert (
        subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, env=settings) == b"[0, 1, 2]\n"
    )


def test_a_numba_that_lacks_a_hook_is_refused(monkeypatch):
    owner = next(each for each in JITCodeLibrary.__mro__ if "_optimize_functions" in vars(each))
    monkeypatch.delattr(owner, "_optimize_functions")
    with pytest.raises(ImportError, match=f"numba {numba.__version__}, which has no .*_optimize_functions"):
        exec(Path(compiler.__file__).read_text(), {"__package__": compiler.__package__})
