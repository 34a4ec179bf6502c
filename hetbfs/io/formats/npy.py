"""A NumPy .npy file: edges as two columns or two rows, records, or an adjacency matrix."""

import io

import numpy as np

from hetbfs.io.contents import Contents, Request
from hetbfs.io.documents import arrays
from hetbfs.io.source import Source


def recognises(source: Source) -> bool:
    return source.start.startswith(b"\x93NUMPY")


def read(source: Source, request: Request) -> Contents:
    data = source.whole()
    with arrays.faults_reported(source):
        contents = arrays.from_array(np.lib.format.read_array(io.BytesIO(data), allow_pickle=False), request)
    contents.format = "npy"
    return contents
