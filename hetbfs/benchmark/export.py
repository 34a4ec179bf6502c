"""Write the Kronecker tuples to a file, a few blocks at a time."""

import bz2
import functools
import gzip
import lzma
import os
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from hetbfs.benchmark import generator
from hetbfs.graph.csr import Arcs
from hetbfs.runtime import files, progress
from hetbfs.runtime.threads import ThreadPool

_BLOCK = 1 << 17
_BLOCKS_PER_THREAD = 2
# These formats let streams be joined end to end, so blocks are compressed in parallel.
_COMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    ".gz": functools.partial(gzip.compress, compresslevel=1, mtime=0),
    ".bz2": bz2.compress,
    ".xz": functools.partial(lzma.compress, preset=0),
}


def _as_text(arcs: Arcs) -> bytes:
    import pyarrow
    from pyarrow import csv

    sink = pyarrow.BufferOutputStream()
    table = pyarrow.table(list(arcs), names=["src", "dst"])
    csv.write_csv(table, sink, csv.WriteOptions(include_header=False, delimiter=" "))
    return sink.getvalue().to_pybytes()


def _as_records(arcs: Arcs) -> bytes:
    """The low 32 bits of each end, then a word for the high 16 bits of both."""
    records = np.zeros((len(arcs[0]), 3), "<u4")
    records[:, 0], records[:, 1] = arcs
    return records.tobytes()


_ENCODERS = {"edgelist": _as_text, "graph500": _as_records}


class EdgeFile:
    """The bytes of one generated graph. `suffix` is the file name's, and may ask for compression."""

    def __init__(self, scale: int, edgefactor: int, format: str, suffix: str, pool: ThreadPool) -> None:
        self._count = generator.count_tuples(scale, edgefactor)
        self._scale = scale
        self._encode = _ENCODERS[format]
        self._compress = _COMPRESSORS.get(suffix.lower(), bytes)
        self._pool = pool

    def _block(self, start: int) -> bytes:
        arcs = generator.edge_block(self._scale, start, min(start + _BLOCK, self._count))
        return self._compress(self._encode(arcs))

    def _blocks(self, starts: range) -> list[bytes]:
        return self._pool.map(lambda index: self._block(starts[index]), len(starts))

    def write(self, output: BinaryIO) -> None:
        starts, step = range(0, self._count, _BLOCK), _BLOCKS_PER_THREAD * self._pool.size
        with progress.phase("Writing the edges", len(starts)) as phase:
            for first in range(0, len(starts), step):
                output.writelines(self._blocks(starts[first : first + step]))
                phase.advance(step)

    def save(self, path: str | os.PathLike[str]) -> None:
        to_disk = Path(path).is_file() or not Path(path).exists()  # else a pipe or a device
        files.check_writable(path)
        with (
            files.replacing(path, self._size() if to_disk else 0) as temporary,
            temporary.open("wb") as output,
        ):
            self.write(output)

    def _size(self) -> int:
        """An estimate from the first block, or 0 for a small file."""
        if self._count <= _BLOCK:
            return 0
        with progress.phase("Sizing the file"):
            return len(self._block(0)) * self._count // _BLOCK
