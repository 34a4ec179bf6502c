"""Cluster: the ranks of one job, with their devices, their memory, their compilation and their failures."""

import contextlib
import dataclasses
import functools
import io
import sys
import time
import traceback
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from hetbfs.algorithms.bfs.verify import Edges
from hetbfs.core.config import RunConfig
from hetbfs.errors import HetbfsError
from hetbfs.graph.ids import Ids
from hetbfs.io import loading
from hetbfs.io.contents import Request
from hetbfs.mpi import construction, devices, placement
from hetbfs.mpi.communicator import Communicator
from hetbfs.mpi.construction import Distributed
from hetbfs.mpi.grid import Grid, checked_shape
from hetbfs.mpi.launcher import FLUSH_SECONDS
from hetbfs.mpi.partition import WIDE_FROM, LocalEdges, Partition, require_local_numbers
from hetbfs.mpi.reading import LocalFile, read_local_edges
from hetbfs.mpi.searcher import GridSearcher
from hetbfs.mpi.verify import GridValidator
from hetbfs.runtime import limits, progress
from hetbfs.runtime.text import printable
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.support import jit

GRACE_SECONDS = 5.0  # for the other ranks to meet the same error
_ABORT_STATUS, _INTERRUPTED = 2, 130
_DEFAULT_MESSAGES = {MemoryError: "out of memory", KeyboardInterrupt: "interrupted"}
_SUPPORTED = {
    "order": ("auto", "degree"),
    "peel": ("auto", "none", "leaves"),
    "method": ("hybrid", "top-down", "bottom-up"),
}


def _warn(note: str) -> None:
    warnings.warn(note, RuntimeWarning, stacklevel=2)


class Cluster:
    """Every rank makes the same calls. `tell` gets the notes for the user, on rank 0."""

    def __init__(self, grid: Grid, node: Communicator, tell: Callable[[str], None] = _warn) -> None:
        self.grid, self.comm, self.node, self._tell = grid, grid.comm, node, tell
        self._binding_notes: dict[int, str | None] = {}  # by this rank's threads

    def config(self, device: str = "auto", threads: int | None = None, **tuning: Any) -> RunConfig:
        """Take the keywords of `prepare`, and refuse by name those that ranks cannot honour."""
        self.comm.require_same("options", {"device": device, **tuning})
        for name, supported in _SUPPORTED.items():
            if tuning.get(name, supported[0]) not in supported:
                choices = " or ".join(map(repr, supported))
                raise ValueError(f"with MPI, {name} must be {choices}, not {tuning[name]!r}")
        if device == "all":
            raise ValueError(
                "with MPI, device must not be 'all': under 'auto', ranks take both GPUs and CPUs"
            )
        default = placement.default_threads(self.node)
        with self.comm.collective_errors(ValueError, TypeError):
            config = RunConfig.checked("cpu", default if threads is None else threads, **tuning)
        config = devices.checked(device, config, self.comm, self.node)
        note = next(filter(None, self.comm.gather(placement.binding_note(self.node, threads))), None)
        self._binding_notes[config.pool.size] = note
        if note is not None and self.comm.rank == 0:
            self._tell(note)
        return config

    def require_room(self, vertices: int, edge_bytes: int, work: str) -> None:
        """Refuse, on every rank, work that does not fit on some node."""
        ranks, size = self.node.size, self.comm.size
        need = ranks * (self.grid.shape.bytes_per_vertex() * vertices + edge_bytes / size)
        with self.comm.collective_errors():
            limits.require_memory(need, f"{work}, on a node with {ranks} of the {size} ranks,")
        require_local_numbers(-(-vertices // size), self.grid.shape)

    def distribute(self, local: LocalEdges, config: RunConfig) -> Distributed:
        """The first half of construction, after which `local` may be freed."""
        with progress.phase("Sending the edges to their ranks"):
            partition = Partition(len(local.ids), self.grid, config.vertex_bits == 64)
            return construction.distribute(local, config.reverse, partition, config.pool)

    def prepare(self, graph: Distributed, config: RunConfig) -> GridSearcher:
        """The second half. It returns when every rank is ready."""
        with progress.phase("Preparing the layout"):
            peel = config.options.peel != "none" and len(graph.sides) == 1
            block = construction.lay_out(graph, peel, config.pool)
            steps = devices.open_steps(block, config, self.node)
        searcher = GridSearcher(graph.ids, graph.directed, block, steps, config)
        searcher.info["nodes"] = self.comm.total(self.node.rank == 0)
        searcher.info["binding_note"] = self._binding_notes.get(config.pool.size)
        searcher.info["seconds"] = time.perf_counter() - graph.started
        return searcher

    def read(self, path: Any, request: Request) -> LocalFile:
        self.in_turn(lambda: loading.read_file(io.BytesIO(b"0 1\n"), threads=1))
        return read_local_edges(path, request, self.comm, ThreadPool(request.threads))

    def warm_up(self, vertices: int, vertex_bits: int = 32) -> None:
        self.comm.require_same("vertex_bits", vertex_bits)
        self.in_turn(lambda: _load_kernels(64 if vertices >= WIDE_FROM else vertex_bits))

    def in_turn(self, compile_kernels: Callable[[], object]) -> None:
        """Rank 0 goes first, then a rank on each node: the rest then load what those have cached."""
        jit.start_compiling()
        turn = 0 if self.comm.rank == 0 else 1 if self.node.rank == 0 else 2
        with progress.phase("Compiling (slow only the first time)"):
            for current in range(3):
                if current == turn:
                    compile_kernels()
                self.comm.meet()


@functools.cache
def _load_kernels(vertex_bits: int) -> None:
    search_alone(dataclasses.replace(RunConfig.checked("cpu", 1), vertex_bits=vertex_bits))


def search_alone(config: RunConfig) -> None:
    """Build, search and validate a small graph on this rank alone."""
    with (
        contextlib.closing(Communicator.alone()) as alone,
        contextlib.closing(Grid(alone, checked_shape(None, 1))) as grid,
    ):
        tails, heads = np.random.default_rng(0).integers(64, size=(2, 128), dtype=np.uint32)
        local = LocalEdges(Ids(range(64)), Edges.of_tuples(tails, heads, two_way=True), False, True)
        cluster = Cluster(grid, alone)
        searcher = cluster.prepare(cluster.distribute(local, config), config)
        searcher.backend.warm_up()
        GridValidator(local.ids, local.edges, searcher.partition, config.pool).check(
            searcher.bfs(int(tails[0]))
        )


def _abort(comm: Communicator, error: BaseException) -> None:
    stream, interrupted = sys.__stderr__, isinstance(error, KeyboardInterrupt)
    if not interrupted and not isinstance(error, HetbfsError | ValueError | OSError | MemoryError):
        traceback.print_exception(error, file=stream)
    cause = printable(str(error) or _DEFAULT_MESSAGES.get(type(error), type(error).__name__))
    print(f"hetbfs: error on rank {comm.rank}, which ends the job: {cause}", file=stream, flush=True)
    time.sleep(FLUSH_SECONDS)
    comm.abort(_INTERRUPTED if interrupted else _ABORT_STATUS)


@contextlib.contextmanager
def joined(mpi_comm: Any, grid: Any = None, tell: Callable[[str], None] = _warn) -> Iterator[Cluster]:
    """An error that every rank meets is raised on each. Any other would leave ranks waiting, so it aborts."""
    with contextlib.ExitStack() as stack:
        comm, alarm = (stack.enter_context(contextlib.closing(Communicator(mpi_comm))) for _ in range(2))
        node = stack.enter_context(contextlib.closing(comm.node()))
        try:
            comm.require_same("grid", grid)
            arranged = stack.enter_context(contextlib.closing(Grid(comm, checked_shape(grid, comm.size))))
            yield Cluster(arranged, node, tell)
        except BaseException as error:
            try:
                shared = alarm.meet(GRACE_SECONDS)
            except KeyboardInterrupt:
                shared = False
            if not shared:
                _abort(comm, error)
            raise
