"""Zstandard, which is in Python's own library from 3.14 on."""

import contextlib
import importlib
import sys
from collections.abc import Iterator
from typing import Any


@contextlib.contextmanager
def open_file(packed: Any) -> Iterator[Any]:
    """Damage raises OSError, as in the other decompressors."""
    library = importlib.import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")
    try:
        with library.open(packed) as stream:
            yield stream
    except library.ZstdError as error:
        raise OSError(str(error)) from None
