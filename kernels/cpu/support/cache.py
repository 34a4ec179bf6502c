"""The kernel cache: one file for each kernel and set of argument types, in the user's cache folder.

A file's name holds a hash of the sources and of all else that its machine code depends on, but no path.
So installations share what they have in common, and processes that write one file at once agree on it.
"""

import ast
import contextlib
import functools
import hashlib
import os
import re
import sys
import time
import zlib
from collections.abc import Iterator
from pathlib import Path

from .linking import IMPORTED_AT, PACKAGE

_ROOT = Path(__file__).parents[__name__.count(".") - 1]
_NO_MACHINE_CODE = {Path(__file__).with_name(name) for name in ("scheduler.py", "interpreter.py")}
# Only these lines are parsed, since whole files would take a tenth of a second.
_IMPORT = re.compile(rb"^ *((?:from [\w.]+ )?import (?:\([^)]*\)|[\w., ]+(?=$|#|\r)))", re.MULTILINE)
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


@functools.cache
def _source(path: Path) -> bytes | None:
    """Through the importer, which can read inside a zip file."""
    with contextlib.suppress(OSError):
        return __spec__.loader.get_data(str(path))  # type: ignore[union-attr]
    return None


def _named_modules(path: Path) -> Iterator[Path]:
    """Each module or folder that an import statement in the file may mean, without its suffix."""
    for statement in _IMPORT.findall(_source(path) or b""):
        try:
            node = ast.parse(statement).body[0]
        except SyntaxError:  # a line of a docstring
            continue
        if isinstance(node, ast.Import | ast.ImportFrom):
            level, module = getattr(node, "level", 0), getattr(node, "module", None)
            for alias in node.names:
                parts = (f"{module}.{alias.name}" if module else alias.name).split(".")
                if level or parts[0] == PACKAGE:
                    base, parts = (path.parents[level - 1], parts) if level else (_ROOT, parts[1:])
                    yield from (base.joinpath(*parts[:count]) for count in range(1, len(parts) + 1))


@functools.cache
def _imports(path: Path) -> set[Path]:
    names = set(_named_modules(path))
    files = {name.with_suffix(".py") for name in names} | {name / "__init__.py" for name in names}
    return set(filter(_source, files)) - _NO_MACHINE_CODE


@functools.cache
def _source_hash(path: Path) -> str | None:
    """Of a file and all the kernel files that it imports. None unless they are what this process runs."""
    reached, pending = set[Path](), {path}
    while pending:
        reached |= pending
        pending = set[Path]().union(*map(_imports, pending)) - reached
    edited = any(each.exists() and IMPORTED_AT < each.stat().st_mtime <= time.time() for each in reached)
    if edited or not _source(path):
        return None
    return hashlib.sha256(b"".join(sorted(filter(None, map(_source, reached))))).hexdigest()[:24]


def path_for(name: str, filename: str) -> Path | None:
    """The file for code called `name` whose source is in `filename`. None if it cannot be cached."""
    parent, sources = folder(), _source_hash(Path(filename))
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
