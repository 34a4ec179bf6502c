"""The kernel cache: one file for each kernel and set of argument types, in the user's cache folder.

A file's name holds a hash of the sources and of all else that its machine code depends on, but no path.
So installations share what they have in common, and processes that write one file at once agree on it.
"""

import contextlib
import functools
import hashlib
import importlib.util
import linecache
import os
import re
import sys
import time
import zlib
from pathlib import Path

from .linking import IMPORTED_AT, PACKAGE

_NO_MACHINE_CODE = {f"{__package__}.{name}" for name in ("cache", "interpreter", "scheduler")}
_IMPORT = re.compile(r"^ *(?:from ([\w.]+) )?import (\([^)]*\)|.*)", re.MULTILINE)
_VERSIONS_KEPT = 8  # of one kernel's sources


def short_hash(*values: object) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()[:16]


def folder() -> Path | None:
    """None if the user has no home."""
    if chosen := os.environ.get("NUMBA_CACHE_DIR"):
        return Path(chosen).absolute() / "hetbfs"
    variable, default = {
        "win32": ("LOCALAPPDATA", "~/AppData/Local"),
        "darwin": ("XDG_CACHE_HOME", "~/Library/Caches"),
    }.get(sys.platform, ("XDG_CACHE_HOME", "~/.cache"))
    with contextlib.suppress(RuntimeError):
        return Path(os.environ.get(variable) or default).expanduser().absolute() / "hetbfs"
    return None


def is_writable() -> bool:
    with contextlib.suppress(OSError):
        if path := folder():
            path.mkdir(parents=True, exist_ok=True)
            return os.access(path, os.W_OK)
    return False


def _file(module: str) -> str:
    return getattr(sys.modules.get(module), "__file__", None) or ""


def _source(module: str) -> str:
    """Given the module's globals, linecache can read inside a zip file."""
    return "".join(linecache.getlines(_file(module), getattr(sys.modules.get(module), "__dict__", None)))


@functools.cache
def _imports(module: str) -> set[str]:
    """The kernel modules that its import statements name."""
    named = set()
    for parent, names in _IMPORT.findall(_source(module)):
        parent = parent and importlib.util.resolve_name(parent, sys.modules[module].__package__)
        named |= {parent, *(f"{parent}.{name}".lstrip(".") for name in re.findall(r"[\w.]+", names))}
    return {name for name in named if name.startswith(PACKAGE) and _file(name)} - _NO_MACHINE_CODE


@functools.cache
def _source_hash(module: str) -> str | None:
    """Of a module and all that it imports, at any remove. None unless they are what this process runs."""
    reached, pending = set[str](), {module}
    while pending:
        reached |= pending
        pending = set[str]().union(*map(_imports, pending)) - reached
    sources, files = sorted(map(_source, reached)), filter(os.path.exists, map(_file, reached))
    edited = any(IMPORTED_AT < written <= time.time() for written in map(os.path.getmtime, files))
    return short_hash(sources) if _source(module) and not edited else None


def path_for(name: str, module: str) -> Path | None:
    """The file for code called `name` whose source is in `module`. None if it cannot be cached."""
    parent, sources = folder(), _source_hash(module)
    return parent / f"{name}.{sources}" if parent and sources else None


def read(path: Path) -> bytes:
    """Raises zlib.error if the file is damaged."""
    return zlib.decompress(path.read_bytes())


def write(path: Path, content: bytes) -> None:
    """Readers see the whole file or none. A failure only means compiling again."""
    partial = path.with_name(f"{path.name}-{os.urandom(4).hex()}")
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(zlib.compress(content, level=0))  # for its checksum
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
        versions = sorted(path.parent.glob(f"{path.stem}.*"), key=os.path.getmtime)
        for outdated in versions[:-_VERSIONS_KEPT]:
            outdated.unlink()
