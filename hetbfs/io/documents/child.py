"""Run a library's parser in a process of its own, since a damaged file can crash it.

The child takes a file's bytes on standard input and writes what it found to standard output.
"""

import contextlib
import importlib.util
import io
import json
import subprocess
import sys
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hetbfs.io.source import Source

_REQUIREMENTS = {"workbook": ("python_calamine", "excel"), "matlab": ("scipy", "matlab")}
_MAX_NESTING = 8


def parse(kind: str, source: "Source") -> bytes:
    from hetbfs.runtime import limits

    module, extra = _REQUIREMENTS[kind]
    if importlib.util.find_spec(module) is None:
        raise source.error(f"reading this file needs {module}: pip install 'hetbfs[{extra}]'")
    # -P keeps this folder, which has an xml.py, off the child's path.
    command = [sys.executable, "-P", __file__, kind, str(limits.available_memory()), json.dumps(sys.path)]
    done = subprocess.run(command, input=source.whole(), capture_output=True)
    if done.returncode:
        cause = (done.stderr.decode(errors="replace").strip().splitlines() or ["its parser crashed"])[-1]
        raise source.error(f"the file is cut off, damaged or too large ({cause[:200]})")
    return done.stdout


def _workbook(data: bytes) -> bytes:
    """JSON: each sheet's rows, by its name."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names}
    return json.dumps(sheets, default=str).encode()


def _flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    if hasattr(value, "indptr"):
        parts = {"format": "csc", "shape": value.shape, "indptr": value.indptr, "indices": value.indices}
        yield from ((f"{name}.{part}", array) for part, array in (parts | {"data": value.data}).items())
    elif hasattr(value, "nnz"):  # from version 4 of the format
        yield from _flattened(name, value.tocsc())
    elif getattr(value, "dtype", None) is None:
        return
    elif value.dtype.names and value.size == 1 and name.count(".") < _MAX_NESTING:
        for field in value.dtype.names:
            yield from _flattened(f"{name}.{field}", value.flat[0][field])
    elif value.dtype.kind in "biuf":
        yield name, value


def _matlab(data: bytes) -> bytes:
    """An .npz of the numeric variables and fields, with sparse ones as SciPy saves them."""
    import numpy as np
    from scipy.io import loadmat

    variables = loadmat(io.BytesIO(data))
    arrays = {f"_{name}": array for pair in variables.items() for name, array in _flattened(*pair)}
    np.savez(out := io.BytesIO(), **arrays)
    return out.getvalue()


def _limit_memory(room: int) -> None:
    with contextlib.suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (room + (1 << 32),) * 2)  # libraries reserve much unused


if __name__ == "__main__":
    _limit_memory(int(sys.argv[2]))
    sys.path[:] = json.loads(sys.argv[3])
    sys.stdout.buffer.write({"workbook": _workbook, "matlab": _matlab}[sys.argv[1]](sys.stdin.buffer.read()))
