"""What this process may use: cores and memory, with container limits and any budget counted."""

import functools
import math
import os
from collections.abc import Iterator
from pathlib import Path

from hetbfs.errors import CapacityError
from hetbfs.runtime import budget

MAX_VERTICES = 2**31 - 1
_TOO_SMALL_TO_CHECK = 1 << 24
_SYSTEM_ROOT = Path("/")


def _read(path: Path) -> list[str]:
    try:
        return path.read_text().split()
    except OSError:
        return []


def _cgroups(controller: str) -> Iterator[Path]:
    """This process's cgroup folders (v1 and v2) and their ancestors, whose limits bind it too."""
    mount = _SYSTEM_ROOT / "sys/fs/cgroup"
    for entry in _read(_SYSTEM_ROOT / "proc/self/cgroup"):
        controllers, _, path = entry.partition(":")[2].partition(":")
        if not controllers or controller in controllers.split(","):
            group = Path(path.lstrip("/"))
            yield from (mount / controllers / folder for folder in (group, *group.parents))


@functools.cache
def _cpu_quota(root: Path) -> float:
    """In cores. It is read once under each `root`, since that takes longer than a small search."""
    cores = math.inf
    for group in _cgroups("cpu"):
        quota = _read(group / "cpu.max")
        quota = quota or _read(group / "cpu.cfs_quota_us") + _read(group / "cpu.cfs_period_us")
        if len(quota) == 2 and quota[0].isdigit():
            cores = min(cores, int(quota[0]) / int(quota[1]))
    return cores


def usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(math.ceil(min(cores, _cpu_quota(_SYSTEM_ROOT))), 1)


def _cgroup_room(group: Path) -> int | None:
    limit = _read(group / "memory.max") or _read(group / "memory.limit_in_bytes")
    used = _read(group / "memory.current") or _read(group / "memory.usage_in_bytes")
    if not (limit and used and limit[0].isdigit()):
        return None
    words = _read(group / "memory.stat")
    statistics = dict(zip(words[::2], words[1::2], strict=False))
    prefix = "total_" if "total_inactive_file" in statistics else ""
    reclaimable = sum(int(statistics.get(f"{prefix}{age}_file", 0)) for age in ("active", "inactive"))
    return int(limit[0]) - int(used[0]) + reclaimable


def system_memory() -> int:
    """The bytes that the system would still let this process allocate and fill."""
    import psutil  # a small job never asks, and should not wait for this

    rooms = [psutil.virtual_memory().available, *map(_cgroup_room, _cgroups("memory"))]
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        address_space = process.rlimit(psutil.RLIMIT_AS)[0]
        if address_space != psutil.RLIM_INFINITY:
            rooms.append(address_space - process.memory_info().vms)
    return max(0, min(room for room in rooms if room is not None))


def available_memory() -> int:
    """The same, within any budget."""
    room, in_force = system_memory(), budget.current()
    return max(0, min(room, in_force.memory - budget.own_memory())) if in_force else room


def format_bytes(count: float) -> str:
    for unit in ("bytes", "kB", "MB", "GB", "TB"):
        if count < 999.5:
            return f"{count:.3g} {unit}"
        count /= 1000
    return f"{count:.3g} PB"


def fits(need: float) -> bool:
    return need <= _TOO_SMALL_TO_CHECK or need <= available_memory()


def require_memory(need: float, work: str) -> None:
    """Refuse `work` before it starts if `need` more bytes do not fit."""
    if not fits(need):
        supply = available_memory()
        cause = f"{work} needs {format_bytes(need)} of memory, and {format_bytes(supply)} is available"
        in_force = budget.current()
        raise CapacityError(f"{cause} within --memory {format_bytes(in_force.memory)}" if in_force else cause)


def how_many_fit(count: int, size: int, reserved: int = 0) -> int:
    """How many of `count` allocations of `size` bytes fit in half of the memory beyond `reserved`."""
    if count * size <= _TOO_SMALL_TO_CHECK:
        return count
    return min(count, max(0, available_memory() - reserved) // (2 * size))


def require_vertices(count: int) -> None:
    if count > MAX_VERTICES:
        raise CapacityError(
            f"{count:,} vertices are more than the {MAX_VERTICES:,} that one process can hold"
        )
