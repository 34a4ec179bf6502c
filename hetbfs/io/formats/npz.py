"""A NumPy .npz archive: SciPy's save_npz, an edge_index, or named arrays of which one is the graph."""

import contextlib
import io
import zipfile

import numpy as np

from hetbfs.io.contents import Contents, Request
from hetbfs.io.documents import arrays
from hetbfs.io.source import Source
from hetbfs.runtime import limits


def recognises(source: Source) -> bool:
    if not source.start.startswith(b"PK\x03\x04"):
        return False
    with source.stream() as stream, contextlib.suppress(ValueError, RuntimeError, OverflowError):
        return all(name.endswith(".npy") for name in zipfile.ZipFile(stream).namelist() or [""])
    return False


def load_arrays(data: bytes | bytearray, name: str) -> dict[str, np.ndarray]:
    """Those that need no unpickling."""
    found = {}
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.require_memory(sum(entry.file_size for entry in archive.infolist()), f"reading {name}")
        for member in archive.namelist():
            try:
                with archive.open(member) as file:
                    found[member.removesuffix(".npy")] = np.lib.format.read_array(file, allow_pickle=False)
                    file.read()  # the checksum is tested at the end
            except ValueError as error:
                if "pickle" not in str(error) or len(archive.namelist()) == 1:
                    raise
    return found


def read(source: Source, request: Request) -> Contents:
    data = source.whole()
    with arrays.faults_reported(source):
        contents = arrays.from_arrays(load_arrays(data, source.name), request)
    contents.format = "npz"
    return contents
