"""Cluster: the ranks of one job, with their threads, their memory and their first compilation."""

import contextlib
import functools
import io
import os
import sys
import time
import traceback
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.setting import Setting
from hetbfs.algorithms.bfs.verify import Edges
from hetbfs.errors import HetbfsError
from hetbfs.graph.ids import Ids
from hetbfs.io import loading
from hetbfs.io.contents import Request
from hetbfs.mpi.communicator import Communicator
from hetbfs.mpi.construction import LocalEdges, construct
from hetbfs.mpi.engine import ClusterEngine
from hetbfs.mpi.reading import LocalFile, read_local_edges
from hetbfs.mpi.verify import ClusterValidator
from hetbfs.runtime import limits, progress
from hetbfs.runtime.text import printable
from hetbfs.runtime.threads import ThreadPool

BYTES_A_VERTEX = 32  # that every rank holds at its peak, for each vertex of the whole graph
GRACE_SECONDS = 5.0  # for the other ranks to meet the same error
_ABORT_STATUS, _INTERRUPTED = 2, 130
_UNSPOKEN = {MemoryError: "out of memory", KeyboardInterrupt: "interrupted"}
_POSSIBLE = {
    "device": ("auto", "cpu"),
    "order": ("auto", "degree"),
    "peel": ("auto", "none"),
    "method": ("hybrid", "top-down", "bottom-up"),
}


class Cluster:
    def __init__(self, world: Communicator, node: Communicator) -> None:
        self.world = world
        self.node = node

    def default_threads(self) -> int:
        """This rank's cores, divided among the ranks that may run on them."""
        cores = os.sched_getaffinity(0) if hasattr(os, "sched_getaffinity") else {0}
        sharers = sum(not cores.isdisjoint(others) for others in self.node.gather(cores))
        return max(1, limits.usable_cores() // sharers)

    def setting(self, device: str = "auto", threads: int | None = None, **tuning: Any) -> Setting:
        """Take the keywords of `prepare`, and refuse by name those that ranks cannot honour."""
        given = {"device": device, **tuning}
        self.world.require_same("options", given)
        for name, possible in _POSSIBLE.items():
            if given.get(name, possible[0]) not in possible:
                choices = " or ".join(map(repr, possible))
                raise ValueError(f"with MPI, {name} must be {choices}, not {given[name]!r}")
        default = self.default_threads()
        return Setting.checked("cpu", default if threads is None else threads, **tuning)

    def require_memory(self, vertices: int, shared_bytes: int, work: str) -> None:
        """Refuse, on every rank, work that does not fit on some node."""
        ranks = self.node.size
        need = ranks * (BYTES_A_VERTEX * vertices + shared_bytes / self.world.size)
        with self.world.collective_errors():
            limits.require_memory(need, f"{work}, on a node with {ranks} of the {self.world.size} ranks,")

    def prepare(self, share: LocalEdges, setting: Setting) -> tuple[ClusterEngine, NDArray[np.int64]]:
        """The engine, and what `construct` counted. It returns when every rank is ready."""
        world, started = self.world, time.perf_counter()
        shard, entries = construct(share.facing(setting.reverse), world, setting.pool)
        notes = {
            "nodes": world.total(self.node.rank == 0),
            "mpi_library": world.library(),
            "imbalance": max(shard.arcs) * world.size / sum(shard.arcs) if any(shard.arcs) else 1.0,
        }
        engine = ClusterEngine(share, shard, setting, world, notes)
        world.barrier()
        notes["seconds"] = time.perf_counter() - started
        return engine, entries

    def read(self, path: Any, request: Request) -> LocalFile:
        self._in_turn(lambda: loading.read_file(io.BytesIO(b"0 1\n"), threads=1))
        return read_local_edges(path, request, self.world, ThreadPool(request.threads))

    def warm_up(self) -> None:
        self._in_turn(_rehearse)

    def _in_turn(self, compile_kernels: Callable[[], object]) -> None:
        """Rank 0 goes first, then a rank on each node: the rest then load what those have cached."""
        turn = 0 if self.world.rank == 0 else 1 if self.node.rank == 0 else 2
        with progress.phase("Compiling (slow only the first time)"):
            for current in range(3):
                if current == turn:
                    compile_kernels()
                self.world.meet()


@functools.cache
def _rehearse() -> None:
    """Run every kernel once, on this rank alone."""
    setting = Setting.checked("cpu", 1)
    with contextlib.closing(Communicator.alone()) as alone:
        tails, heads = np.random.default_rng(0).integers(64, size=(2, 256), dtype=np.uint32)
        edges = Edges.of_tuples(tails, heads, two_way=True)
        share = LocalEdges(Ids(range(64)), edges, False, True)
        engine = Cluster(alone, alone).prepare(share, setting)[0]
        engine.backend.warm_up()
        result = engine.gathered(engine.bfs(int(engine.shard.positions[0])))
        ClusterValidator(share.ids, setting.pool, alone).check(result, edges)


def _abort(world: Communicator, error: BaseException) -> None:
    stream, interrupted = sys.__stderr__, isinstance(error, KeyboardInterrupt)
    if not interrupted and not isinstance(error, HetbfsError | ValueError | OSError | MemoryError):
        traceback.print_exception(error, file=stream)
    cause = printable(str(error) or _UNSPOKEN.get(type(error), type(error).__name__))
    print(f"hetbfs: error on rank {world.rank}, which ends the job: {cause}", file=stream, flush=True)
    time.sleep(0.2)  # a launcher drops the output that it has not yet passed on
    world.abort(_INTERRUPTED if interrupted else _ABORT_STATUS)


@contextlib.contextmanager
def joined(comm: Any) -> Iterator[Cluster]:
    """An error that every rank meets is raised on each. Any other would leave ranks waiting, so it aborts."""
    with (
        contextlib.closing(Communicator(comm)) as world,
        contextlib.closing(Communicator(comm)) as alarm,
        contextlib.closing(world.node()) as node,
    ):
        try:
            yield Cluster(world, node)
        except BaseException as error:
            try:
                shared = alarm.meet(GRACE_SECONDS)
            except KeyboardInterrupt:
                shared = False
            if not shared:
                _abort(world, error)
            raise
