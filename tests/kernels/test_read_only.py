"""The kernel cache in an install that cannot be written."""

import shutil
from pathlib import Path

import pytest

import hetbfs
import hetbfs_kernels
from tests.process import needs_linux, python

pytestmark = needs_linux


@pytest.mark.slow
def test_an_install_with_nowhere_to_cache(tmp_path):
    """A file stands where each cache folder would, which stops even root."""
    for package in (hetbfs, hetbfs_kernels):
        ignored = shutil.ignore_patterns("__pycache__")
        shutil.copytree(Path(package.__file__).parent, tmp_path / package.__name__, ignore=ignored)
    for folder in [each for each in tmp_path.rglob("*") if each.is_dir()]:
        (folder / "__pycache__").touch()
    (home := tmp_path / "home").touch()
    before = set(tmp_path.rglob("*"))
    program = """
import sys
sys.path.insert(0, sys.argv[1])
import hetbfs, hetbfs_kernels
assert all(package.__file__.startswith(sys.argv[1]) for package in (hetbfs, hetbfs_kernels))
print(hetbfs.bfs(hetbfs.Graph.from_edges([0, 1], [1, 2]), 0).path_to(2))
"""
    done = python(program, tmp_path, HOME=str(home), XDG_CACHE_HOME=str(home), NUMBA_CACHE_DIR="")
    assert done.stdout == "[0, 1, 2]\n", done.stderr
    assert set(tmp_path.rglob("*")) == before
