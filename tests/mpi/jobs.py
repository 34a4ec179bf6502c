"""What runs on the ranks. Each job returns what it saw, and the tests check it."""

import contextlib
import io
import os
import pickle
import signal
import sys
import traceback
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from mpi4py import MPI

import hetbfs
from hetbfs import cli
from hetbfs.algorithms.bfs.verify import Edges
from hetbfs.graph import csr
from hetbfs.graph.ids import Ids
from hetbfs.io.loading import checked_request
from hetbfs.mpi import communicator
from hetbfs.mpi.cluster import joined
from hetbfs.mpi.cpu_steps import CpuSteps
from hetbfs.mpi.partition import LocalEdges, Partition
from hetbfs.mpi.reading import local_edges_of
from hetbfs.mpi.searcher import GridSearcher
from hetbfs.mpi.verify import GridValidator
from tests.devices.cuda import mock as mock_cuda

COMM = MPI.COMM_WORLD


def run(**keywords):
    return hetbfs.run(comm=COMM, **keywords).to_dict()


def run_by_rank(each):
    return run(**each[min(COMM.rank, len(each) - 1)])


def run_in_halves(**keywords):
    """Even and odd ranks run different graphs at once."""
    half = COMM.Split(COMM.rank % 2)
    return hetbfs.run(comm=half, scale=8 + COMM.rank % 2, **keywords).to_dict()


def run_in_small_calls(**keywords):
    """As if MPI's counts overflowed at 64, and with the proof that no call passed more."""
    with mock.patch.object(communicator, "LARGEST_CALL", 64), _calls() as calls:
        return run(**keywords), max(length for _, length, _ in calls)


def _in_host_memory(buffer):
    """What a CUDA-aware library does with a GPU's pointer. It waits for no stream."""
    if not hasattr(buffer, "__cuda_array_interface__"):
        return buffer
    described = buffer.__cuda_array_interface__
    dtype = np.dtype(described["typestr"])
    address, size = described["data"][0], described["shape"][0] * dtype.itemsize
    return mock_cuda.host_view(address, size).view(dtype) if size else np.empty(0, dtype)


@contextlib.contextmanager
def _calls(cuda_aware=False):
    """Each call to MPI: its name, its longest buffer, and whether one was on a GPU."""
    calls, start = [], communicator.Communicator.__init__

    class Watched:
        def __init__(self, comm):
            self._comm = comm

        def __getattr__(self, name):
            def call(*given):
                arguments = [_in_host_memory(each) for each in given] if cuda_aware else given
                buffers = [
                    each[0] if isinstance(each, tuple) and name[0].isupper() else each for each in arguments
                ]
                longest = max((each.size for each in buffers if isinstance(each, np.ndarray)), default=0)
                calls.append(
                    (name, longest, any(hasattr(each, "__cuda_array_interface__") for each in given))
                )
                return getattr(self._comm, name)(*arguments)

            return call

    def watched(self, comm):
        start(self, comm)
        self._comm, self._objects = Watched(self._comm), Watched(self._objects)

    with (
        mock.patch.object(communicator.Communicator, "__init__", watched),
        mock.patch.object(communicator, "reads_gpu_memory", lambda: cuda_aware),
    ):
        yield calls


def _searcher(cluster, graph, **tuning):
    config = cluster.config(**tuning)
    with mock.patch.object(csr.bands, "BLOCK", 256):  # so that every rank has some of a small graph
        return cluster.prepare(cluster.distribute(local_edges_of(graph._inner, cluster.comm), config), config)


def search(graph, queries, grid=None, **tuning):
    with joined(COMM, grid) as cluster:
        searcher = _searcher(cluster, graph, **tuning)
        results = [searcher.bfs(*query) for query in queries]
        return [searcher.gathered(result) for result in results]


def calls_of_a_search(graph, source, grid, **tuning):
    with _calls() as calls, joined(COMM, grid) as cluster:
        searcher = _searcher(cluster, graph, **tuning)
        calls.clear()
        searcher.bfs(source)
        return list(calls), searcher.backend.bytes_received, searcher.block.outgoing.num_arcs


SPREAD = 2**35 + 12345


class _SpreadPartition(Partition):
    """Only the multiples of SPREAD are vertices, so a small graph has global numbers of up to 48 bits."""

    @property
    def slots(self):
        return -(-self.count // SPREAD // self.grid.comm.size)

    def locate(self, numbers):
        assert not (numbers % SPREAD).any(), "a global number was cut short"
        return super().locate(numbers // SPREAD)

    def numbers(self, slots):
        return super().numbers(slots) * SPREAD


def search_spread(count, src, dst, directed, source, grid, device="cpu"):
    """Each own vertex's global number, parent and depth, after validating them."""
    with mock.patch("hetbfs.mpi.cluster.Partition", _SpreadPartition), joined(COMM, grid) as cluster:
        own = slice(COMM.rank, None, COMM.size)
        edges = Edges.of_tuples(*(ends[own].astype(np.int64) * SPREAD for ends in (src, dst)), not directed)
        local, config = (
            LocalEdges(Ids(range(count * SPREAD)), edges, directed, not directed),
            cluster.config(device),
        )
        searcher = cluster.prepare(cluster.distribute(local, config), config)
        result, partition = searcher.bfs(source * SPREAD), searcher.partition
        GridValidator(local.ids, edges, partition, config.pool).check(result)
        numbers = partition.numbers(np.arange(partition.slots))
        return np.stack([numbers, result.parents, result.depths]), searcher.info["vertex_bits"]


class _GpuMeter(hetbfs.Meter):
    period = 0.01

    def __init__(self, pci_bus_id):
        self.name, self.covers = pci_bus_id, "GPU"

    def read(self):
        return 100.0


def on_gpus(job, gpus, cuda_aware=False, gpu_bytes=1 << 30, self_check=False, bug=(), **keywords):
    """A job on a node with so many emulated GPUs. Also the GPUs used, and whether MPI got their memory."""
    with pytest.MonkeyPatch.context() as patch, _calls(cuda_aware) as calls:
        machine = mock_cuda.install(
            patch, memories=(gpu_bytes,) * gpus, self_check=self_check, **mock_cuda.KINDS["shuffled"]
        )
        if bug:
            mock_cuda.plant(patch, *bug)
        patch.setattr("hetbfs.energy.metering.NvmlMeter", _GpuMeter)
        return globals()[job](**keywords), machine.gpus_touched, any(on_gpu for _, _, on_gpu in calls)


def read(path, **flags):
    """The ids, this rank's edges, and how they are to be taken."""
    with joined(COMM) as cluster:
        found = cluster.read(path, checked_request(**flags, threads=2))
        local = found.graph
        blocks = [np.empty((2, 0), np.uint32), *map(local.edges.block, range(local.edges.num_blocks))]
        return local.ids.array, np.hstack(blocks), local.edges.two_way, local.directed, found.notes


def run_tampered(fault, **keywords):
    """A run whose results are made wrong on their way to the validator."""
    bfs = GridSearcher.bfs
    with joined(COMM) as cluster:
        cluster.warm_up(0)

    def tampered(searcher, *query):
        result = bfs(searcher, *query)
        whole, partition = searcher.gathered(result), searcher.partition
        parents, depths = whole.parents, whole.depths
        leaves = np.setdiff1d(np.flatnonzero(depths == 2), parents)
        if fault == "unreached":
            parents[leaves[0]] = depths[leaves[0]] = -1
        elif fault == "too deep":
            parents[leaves[0]], depths[leaves[0]] = leaves[1], 3
        elif fault == "cycle":
            parents[leaves[:2]] = leaves[1::-1]
        elif fault == "second root":
            parents[leaves[0]] = leaves[0]
        elif fault == "miscounted":
            result.num_reached += 1
        else:
            parents[leaves] = np.flatnonzero(depths == 1)[-1]
        numbers = partition.numbers(np.arange(partition.slots))
        result.parents[:] = np.append(parents, -1).take(numbers, mode="clip")
        result.depths[:] = np.append(depths, -1).take(numbers, mode="clip")
        return result

    with mock.patch.object(GridSearcher, "bfs", tampered):
        return run(**keywords)


def command(argv, folder):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.chdir(folder), contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        return cli.main(list(map(str, argv))), out.getvalue(), err.getvalue()


def fail_in_a_search(how, through):
    """The last rank fails while the others wait for it in a collective."""

    def fail(*_):
        if how == "kill":
            os.kill(os.getpid(), signal.SIGKILL)
        raise {"memory": MemoryError(), "bug": ZeroDivisionError("a bug")}[how]

    with joined(COMM) as cluster:
        cluster.warm_up(0)
    if COMM.rank == COMM.size - 1:
        CpuSteps.pull_own = fail
        mock.patch("hetbfs.mpi.cluster.GRACE_SECONDS", 0.1).start()
    if through == "cli":
        sys.exit(cli.main(["run", "--scale", "10", "--mpi"]))
    return run(scale=10)


def _outcome(name, keywords):
    try:
        return globals()[name](**keywords)
    except Exception as error:
        error.add_note(traceback.format_exc())
        return error


if __name__ == "__main__":
    path = Path(sys.argv[1])
    outcomes = {key: COMM.gather(_outcome(*job)) for key, job in pickle.loads(path.read_bytes()).items()}
    if COMM.rank == 0:
        path.write_bytes(pickle.dumps(outcomes))
