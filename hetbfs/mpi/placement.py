"""How the ranks of one node divide its cores and its GPUs."""

import contextlib
import os
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from hetbfs.runtime import limits

if TYPE_CHECKING:  # importing it starts MPI
    from hetbfs.mpi.communicator import Communicator

_CURE = (
    "to give ranks more, add `--bind-to none` or Open MPI's `--map-by slot:PE=CORES` to mpiexec, "
    "or `--cpus-per-task=CORES` to srun"
)


def _cores_of(process: int) -> set[int]:
    with contextlib.suppress(AttributeError, OSError):  # not every system tells
        return os.sched_getaffinity(process)
    return set(range(os.cpu_count() or 1))


def default_threads(node: "Communicator") -> int:
    """This rank's cores, divided among the ranks that may run on them."""
    cores = _cores_of(0)
    sharers = sum(not cores.isdisjoint(others) for others in node.gather(cores))
    return max(1, limits.usable_cores() // sharers)


def binding_note(node: "Communicator", threads: int | None) -> str | None:
    """A note if binding keeps this rank's `threads`, or by default the node's ranks, from some cores."""
    cores = _cores_of(0)
    used = set().union(*node.gather(cores))
    allowed = used | _cores_of(os.getppid())  # the launcher itself is not bound
    if threads is not None and threads > len(cores) and cores < allowed:
        noun = "core" if len(cores) == 1 else "cores"
        return f"a rank's {threads} threads are bound to {len(cores)} {noun} of {len(allowed)}; {_CURE}"
    if threads is None and used < allowed:
        return f"the ranks on a node are bound to {len(used)} of its {len(allowed)} cores; {_CURE}"
    return None


def assign_gpus(visible: Sequence[Sequence[str]], may_share: bool) -> list[str | None]:
    """Each rank in turn takes the least used of the GPUs that it sees, which are given by PCI bus id.

    Indices would not do: a launcher may show each rank one GPU, as its number 0.
    """
    users, chosen = Counter[str](), list[str | None]()
    for gpus in visible:
        gpu = min(gpus, key=users.__getitem__, default=None)
        if gpu is not None and (may_share or not users[gpu]):
            users[gpu] += 1
            chosen.append(gpu)
        else:
            chosen.append(None)
    return chosen
