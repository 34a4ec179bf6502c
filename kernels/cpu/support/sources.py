"""The kernel cache's key: a hash of a file and of every kernel file that it imports, at any remove."""

import ast
import functools
import hashlib
import re
from collections.abc import Iterator
from pathlib import Path

_PACKAGE = __name__.partition(".")[0]
_ROOT = Path(__file__).parents[__name__.count(".") - 1]
_NO_MACHINE_CODE = {Path(__file__).with_name(name) for name in ("building.py", "interpreter.py")}
# Only these lines are parsed, since whole files would take a tenth of a second.
_IMPORT = re.compile(rb"^ *((?:from [\w.]+ )?import (?:\([^)]*\)|[\w., ]+(?=$|#|\r)))", re.MULTILINE)


def _named_modules(path: Path) -> Iterator[Path]:
    """Each module or folder that an import statement in the file may mean, without its suffix."""
    for statement in _IMPORT.findall(path.read_bytes()):
        try:
            node = ast.parse(statement).body[0]
        except SyntaxError:  # a line of a docstring
            continue
        if isinstance(node, ast.Import | ast.ImportFrom):
            level, module = getattr(node, "level", 0), getattr(node, "module", None)
            for alias in node.names:
                parts = (f"{module}.{alias.name}" if module else alias.name).split(".")
                if level or parts[0] == _PACKAGE:
                    base, parts = (path.parents[level - 1], parts) if level else (_ROOT, parts[1:])
                    yield from (base.joinpath(*parts[:count]) for count in range(1, len(parts) + 1))


@functools.cache
def _imports(path: Path) -> set[Path]:
    files = (
        file for name in _named_modules(path) for file in (name.with_suffix(".py"), name / "__init__.py")
    )
    return set(filter(Path.is_file, files)) - _NO_MACHINE_CODE


@functools.cache
def source_digest(filename: str) -> str:
    reached, pending = set[Path](), {Path(filename)}
    while pending:
        reached |= pending
        pending = set[Path]().union(*map(_imports, pending)) - reached
    return hashlib.sha256(b"".join(path.read_bytes() for path in sorted(reached))).hexdigest()
