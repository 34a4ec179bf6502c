"""From a file, or a CSRGraph that every rank holds, to this rank's LocalEdges of it."""

import contextlib
import functools
import io
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.verify import Edges
from hetbfs.graph import checking
from hetbfs.graph.csr import CSR, Arcs
from hetbfs.graph.graph import CSRGraph
from hetbfs.graph.ids import Ids
from hetbfs.io import detection, loading, parts
from hetbfs.io.contents import Choice, Contents, Request
from hetbfs.io.formats import graph500
from hetbfs.io.native import saved
from hetbfs.io.source import Source
from hetbfs.mpi.communicator import Communicator
from hetbfs.mpi.partition import LocalEdges
from hetbfs.mpi.text import DistributedText, unite_integers
from hetbfs.runtime.threads import ThreadPool, Value

_CONVERT = "`hetbfs convert` writes a .hetbfs file, of which a rank reads only its part"


class LocalFile(NamedTuple):
    """As `loading.Loaded`."""

    graph: LocalEdges
    read_as: dict[str, Choice]
    notes: list[str]


class _DistributedPool(ThreadPool):
    """A pool whose `map` is split among all ranks, for tasks that only return something small."""

    def __init__(self, pool: ThreadPool, comm: Communicator) -> None:
        super().__init__(pool.size)
        self._comm = comm

    def map(self, task: Callable[[int], Value], count: int) -> list[Value]:
        part = self._comm.part(count)
        with self._comm.collective_errors(ValueError):
            own = super().map(lambda index: task(part[index]), len(part))
        return [value for values in self._comm.gather(own) for value in values]


def _of_rows(graph: CSRGraph, directed: bool | None, comm: Communicator) -> LocalEdges:
    layout = graph.stored_layout
    rows: CSR = graph.outgoing if layout is None else layout.incoming if layout.reverse else layout.outgoing
    blocks = rows.blocks()
    part = comm.part(len(blocks))

    def block(index: int) -> Arcs:
        tails, heads = rows.arcs(blocks[part[index]])
        return (tails, heads) if layout is None else (layout.new_to_old[tails], layout.new_to_old[heads])

    directed = graph.directed if directed is None else directed
    edges = Edges(block, len(part), two_way=graph.directed and not directed)
    return LocalEdges(graph.ids, edges, directed, symmetric=not (directed and graph.directed))


def local_edges_of(graph: CSRGraph, comm: Communicator) -> LocalEdges:
    comm.require_same("graph", graph)
    return _of_rows(graph, None, comm)


def _read_saved(source: Source, request: Request, comm: Communicator, pool: ThreadPool) -> LocalFile:
    """The file is mapped, so a rank reads the pages that it checks and those that it sends."""
    key = comm.gather(checking.KEY)[0]
    graph = loading.from_saved(saved.read(source, _DistributedPool(pool, comm), key, mapped=True), None, pool)
    notes = (
        [] if source.path else [f"each rank unpacks all of {source.name}; unpack it first to spare memory"]
    )
    return LocalFile(_of_rows(graph, request.directed, comm), loading.saved_as(graph, request), notes)


def _read_tuples(source: Source, request: Request, comm: Communicator, pool: ThreadPool) -> Contents:
    part, own = (
        comm.part((source.size or 0) // graph500.EDGE_BYTES),
        Contents("graph500", Ids(range(0)), [], False),
    )

    class ByteRange(io.RawIOBase):
        def __init__(self, stack: contextlib.ExitStack) -> None:
            self._file, self._left = source.open(stack), len(part) * graph500.EDGE_BYTES
            self._file.seek(part.start * graph500.EDGE_BYTES)

        def read(self, size: int = -1) -> bytes:
            data = self._file.read(min(size, self._left))
            self._left -= len(data)
            return data

    with comm.collective_errors():
        if part:
            own = graph500.read(Source(source.name, "", ByteRange, len(part) * graph500.EDGE_BYTES), request)
    own.ids = unite_integers(own.ids, own.blocks, comm, pool)
    return own


def _is_whole_tuples(source: Source, request: Request) -> bool:
    named = request.format == "graph500" or (request.format is None and graph500.recognises(source))
    return (
        named
        and source.path is not None
        and bool(source.size)
        and not (source.size or 0) % graph500.EDGE_BYTES
    )


def _read_contents(source: Source, request: Request, comm: Communicator, pool: ThreadPool) -> Contents:
    if _is_whole_tuples(source, request):
        return _read_tuples(source, request, comm, pool)
    text = functools.cache(lambda: DistributedText(source, request.encoding, pool, comm))
    found = detection.read(source, request, pool, lambda *_: text())
    parts.check_joined(source, found, request)
    if not text().was_shared:
        part = comm.part(len(found.blocks) // 2)
        found.blocks = [block.copy() for block in found.blocks[2 * part.start : 2 * part.stop]]
        found.notes.append(f"each rank read all of this {found.format} file; {_CONVERT}")
    return found


def _open(path: Any, comm: Communicator) -> Source:
    with comm.collective_errors(ValueError):
        on_disk = Path(os.path.expanduser(path))  # noqa: PTH111
        if path == "-" or (on_disk.exists() and not on_disk.is_file() and not on_disk.is_dir()):
            raise ValueError("with MPI the graph must be a file that every rank can open, not a pipe")
        source = parts.open_source(path)
        identity = source.size, hash(tuple(source.start))
    comm.require_same(f"the size and first bytes of {source.name}", identity)
    return source


def _edges(blocks: list[NDArray], two_way: bool) -> Edges:
    for index, block in enumerate(blocks):
        blocks[index] = np.require(block, np.uint32, ("C", "A", "W"))
    return Edges(lambda index: (blocks[2 * index], blocks[2 * index + 1]), len(blocks) // 2, two_way)


def read_local_edges(path: Any, request: Request, comm: Communicator, pool: ThreadPool) -> LocalFile:
    """Every rank raises what `hetbfs.load` would, or gets the same ids and its own edges."""
    source = _open(path, comm)
    if request.format == "hetbfs" or (request.format is None and saved.recognises(source)):
        read = _read_saved(source, request, comm, pool)
    else:
        found = _read_contents(source, request, comm, pool)
        directed = bool(found.directed if request.directed is None else request.directed)
        two_way = found.mirrored or not directed
        local = LocalEdges(found.ids, _edges(found.blocks, two_way), directed, two_way)
        read = LocalFile(local, loading.read_as(found, request), found.notes)
    loading.check_columns(request, source, read.read_as["format"].value)
    return read
