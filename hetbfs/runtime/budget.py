"""A memory budget: how much memory the whole process may have of its own, and where the rest goes."""

import contextlib
import numbers
import os
import re
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from hetbfs.errors import CapacityError

_SIZE = re.compile(r"\s*(\d{1,20}\.?\d{0,20}|\.\d{1,20})\s*(?:([kmgt])(i?))?b?\s*", re.IGNORECASE | re.ASCII)
_IN_MEMORY = ("tmpfs", "ramfs", "devtmpfs")


class Budget(NamedTuple):
    memory: int  # bytes
    scratch: Path

    @classmethod
    def checked(cls, memory: object, scratch: object) -> "Budget | None":
        """From the arguments of these names. None if there is no `memory`."""
        if scratch is not None and not isinstance(scratch, str | os.PathLike):
            raise TypeError(f"scratch must be the path of a folder, not {scratch!r}")
        if memory is None:
            return None
        budget = cls(_bytes(memory), Path(scratch or tempfile.gettempdir()).expanduser().resolve())
        if not budget.scratch.is_dir():
            raise NotADirectoryError(f"scratch must be a folder, and there is none at {scratch}")
        if not os.access(budget.scratch, os.W_OK):
            raise PermissionError(f"the scratch folder {budget.scratch} is read-only")
        if budget.memory <= (used := own_memory()):
            raise CapacityError(
                f"memory={memory!r} is less than the {used / 1e6:,.0f} MB that this process already uses; "
                "give a size such as '4G'"
            )
        if _file_system(budget.scratch) in _IN_MEMORY:
            warnings.warn(
                f"the scratch folder {budget.scratch} is itself in memory, so its files use memory "
                "beyond the budget; name a folder on a disk with --scratch",
                RuntimeWarning,
                stacklevel=3,
            )
        return budget


def _bytes(memory: object) -> int:
    """A unit counts in powers of 1000, or of 1024 if it is written as in GiB."""
    forms = "a number of bytes, or a size such as '4G' or '1500M'"
    if isinstance(memory, str):
        if not (size := _SIZE.fullmatch(memory)):
            raise ValueError(f"memory must be {forms}, not {memory!r}")
        power = " kmgt".index((size[2] or " ").lower())
        count = round(float(size[1]) * (1024 if size[3] else 1000) ** power)
    elif isinstance(memory, numbers.Real) and not isinstance(memory, bool):
        count = int(float(memory)) if abs(float(memory)) < 2**80 else 0
    else:
        raise TypeError(f"memory must be {forms}, not {memory!r}")
    if count <= 0:
        raise ValueError(f"memory must be above 0 and finite, not {memory!r}")
    return count


def _file_system(folder: Path) -> str:
    import psutil

    mounts = [each for each in psutil.disk_partitions(all=True) if folder.is_relative_to(each.mountpoint)]
    return max(reversed(mounts), key=lambda each: len(each.mountpoint)).fstype if mounts else ""


_in_force: list[Budget] = []  # shared by all threads, since a budget is for the whole process


def current() -> Budget | None:
    return min(_in_force[:], default=None)


@contextlib.contextmanager
def within(budget: Budget | None) -> Iterator[None]:
    """Have `limits` and `scratch` keep to the budget, if there is one, while the block runs."""
    if budget is None:
        yield
        return
    _in_force.append(budget)
    try:
        yield
    finally:
        _in_force.remove(budget)


def own_memory() -> int:
    """The bytes that this process has in memory. On Linux and Windows, pages of mapped files do not count."""
    with contextlib.suppress(OSError):  # only Linux has this file, and it is quicker than psutil
        _, resident, of_files = map(int, Path("/proc/self/statm").read_bytes().split()[:3])
        return (resident - of_files) * os.sysconf("SC_PAGE_SIZE")
    import psutil

    used = psutil.Process().memory_info()
    return getattr(used, "private", used.rss)
