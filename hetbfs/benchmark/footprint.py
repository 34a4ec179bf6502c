"""The memory and disk of a run: a model of what a Kronecker graph needs, and a watch on what is used."""

import contextlib
import math
import sys
import threading
from collections.abc import Iterator
from typing import NamedTuple

from hetbfs.runtime import budget, scratch

_SAMPLE_SECONDS = 0.02
_BLOCK_BYTES = 512  # the unit of getrusage's counts


class Footprint(NamedTuple):
    """Bytes, beyond what the process needs with no graph."""

    in_memory: int  # the peak with no budget
    least_memory: int  # the peak with the rows in scratch files
    disk: int  # of those files


def connected_share(scale: int, edgefactor: int) -> float:
    """The expected share of the vertices that have an edge.

    An end of a tuple takes each bit as 1 with a chance of 0.24, so only a vertex's count of ones matters.
    """
    ends = 2 * edgefactor << scale
    chances = (-math.expm1(-ends * 0.24**ones * 0.76 ** (scale - ones)) for ones in range(scale + 1))
    return sum(math.comb(scale, ones) * chance for ones, chance in enumerate(chances)) / 2**scale


def kronecker(scale: int, edgefactor: int, weighted: bool = False, vertex_bits: int = 32) -> Footprint:
    """docs/measurements/memory.md gives the terms, and compares the model with runs."""
    vertices, tuples = 1 << scale, edgefactor << scale
    tuple_bytes = vertex_bits // 4
    if weighted:  # the layout, its sorted rows, and the tuples to validate against
        peak = (38 + tuple_bytes) * tuples + 144 * vertices
        return Footprint(peak, peak, 0)
    tables = int((21 + tuple_bytes + 50 * connected_share(scale, edgefactor)) * vertices)
    building = (max(tuple_bytes, 10) + 1 if scratch.RELEASES else tuple_bytes + 18) * tuples
    return Footprint(max(building + 8 * vertices, 8 * tuples + tables + 24 * vertices), tables, building)


class Usage:
    """What a run has used so far. The system's own peak of memory counts mapped files, so ours is sampled."""

    def __init__(self) -> None:
        self.peak_bytes = 0  # of the process's own memory
        self.read_bytes = 0 if sys.platform == "linux" else None  # from a disk, by the timed searches

    def _sample(self) -> None:
        self.peak_bytes = max(self.peak_bytes, budget.own_memory())

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        """Sample the memory on a thread, so this must not hold a timed search."""
        ended = threading.Event()

        def watch() -> None:
            while not ended.wait(_SAMPLE_SECONDS):
                self._sample()

        thread = threading.Thread(target=watch, name="hetbfs-memory", daemon=True)
        thread.start()
        try:
            yield
        finally:
            ended.set()
            thread.join()
            self._sample()

    @contextlib.contextmanager
    def counting_reads(self) -> Iterator[None]:
        """What comes from the page cache does not count."""
        if sys.platform != "linux" or self.read_bytes is None:
            yield
            return
        import resource

        before = resource.getrusage(resource.RUSAGE_SELF).ru_inblock
        yield
        self.read_bytes += _BLOCK_BYTES * (resource.getrusage(resource.RUSAGE_SELF).ru_inblock - before)
