"""How much of the cores other processes took while a run was timed."""

import contextlib
import os
import socket
from collections.abc import Sequence
from typing import NamedTuple

_MIN_SECONDS = 0.5  # the system counts in hundredths of a second
_NOT_BUSY = ("idle", "iowait", "guest", "guest_nice")  # guests are in `user` already


class CoreTimes(NamedTuple):
    """In seconds."""

    host: str  # tells the nodes of a job apart, and is never saved
    cores: dict[int, tuple[float, float]]  # busy and in all, for each core that this process may use
    own: float  # of this process and its children

    @classmethod
    def now(cls) -> "CoreTimes":
        import psutil

        cores = {}
        with contextlib.suppress(OSError, psutil.Error):
            listed = [each._asdict() for each in psutil.cpu_times(percpu=True)]
            usable = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else range(len(listed))
            for core in set(usable) & set(range(len(listed))):
                busy = sum(seconds for name, seconds in listed[core].items() if name not in _NOT_BUSY)
                cores[core] = busy, busy + listed[core]["idle"] + listed[core].get("iowait", 0)
        return cls(socket.gethostname(), cores, sum(os.times()[:4]))

    def since(self, earlier: "CoreTimes") -> "CoreTimes":
        cores = {
            core: (busy - earlier.cores[core][0], total - earlier.cores[core][1])
            for core, (busy, total) in self.cores.items()
            if core in earlier.cores
        }
        return CoreTimes(self.host, cores, self.own - earlier.own)


def others_share(processes: Sequence[CoreTimes]) -> float | None:
    """The share of these processes' cores that went to other processes; None if the time was too short."""
    cores = {(each.host, core): times for each in processes for core, times in each.cores.items()}
    busy, total = (sum(times[index] for times in cores.values()) for index in (0, 1))
    if not cores or total < _MIN_SECONDS * len(cores):
        return None
    return round(min(1, max(0, (busy - sum(each.own for each in processes)) / total)), 3)
