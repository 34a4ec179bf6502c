"""What runs on the ranks. Each job returns what it saw, and the tests verifier it."""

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
from mpi4py import MPI

import hetbfs
from hetbfs import cli
from hetbfs.graph import csr
from hetbfs.io.loading import checked_request
from hetbfs.mpi import communicator as world_module
from hetbfs.mpi.bfs import MpiBackend
from hetbfs.mpi.cluster import joined
from hetbfs.mpi.engine import ClusterEngine
from hetbfs.mpi.reading import local_edges_of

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
    with mock.patch.object(world_module, "LARGEST_CALL", 64), _calls() as calls:
        return run(**keywords), max(length for _, length in calls)


@contextlib.contextmanager
def _calls():
    """The name and the longest buffer of each call on a Communicator's communicator."""
    calls, start = [], world_module.Communicator.__init__

    class Watched:
        def __init__(self, comm):
            self._comm = comm

        def __getattr__(self, name):
            def call(*arguments):
                buffers = [
                    each[0] if isinstance(each, tuple) and name[0].isupper() else each for each in arguments
                ]
                calls.append((name, max((b.size for b in buffers if isinstance(b, np.ndarray)), default=0)))
                return getattr(self._comm, name)(*arguments)

            return call

    def watched(world, comm):
        start(world, comm)
        world._comm, world._objects = Watched(world._comm), Watched(world._objects)

    with mock.patch.object(world_module.Communicator, "__init__", watched):
        yield calls


def _engine(cluster, graph, **tuning):
    with mock.patch.object(csr, "_BLOCK", 256):  # so that a small graph is in every rank's share
        return cluster.prepare(local_edges_of(graph._inner, cluster.world), cluster.setting(**tuning))[0]


def search(graph, queries, **tuning):
    with joined(COMM) as cluster:
        engine = _engine(cluster, graph, **tuning)
        return [engine.whole_bfs(*query) for query in queries]


def calls_of_a_search(graph, source, **tuning):
    with _calls() as calls, joined(COMM) as cluster:
        engine = _engine(cluster, graph, **tuning)
        calls.clear()
        engine.bfs(source)
        return list(calls), engine.backend.bytes_sent, engine.shard.arcs


def read(path, **flags):
    """The ids, this rank's edges, and how they are to be taken."""
    with joined(COMM) as cluster:
        found = cluster.read(path, checked_request(**flags, threads=2))
        share = found.graph
        blocks = [np.empty((2, 0), np.uint32), *map(share.edges.block, range(share.edges.num_blocks))]
        return share.ids.array, np.hstack(blocks), share.edges.two_way, share.directed, found.notes


def run_tampered(fault, **keywords):
    """A run whose gathered results are wrong in a way that only the edges can show."""
    gathered = ClusterEngine.gathered

    def tampered(engine, result):
        result = gathered(engine, result)
        parents, depths = result.parents, result.depths
        leaves = np.setdiff1d(np.flatnonzero(depths == 2), parents)
        if fault == "unreached":
            parents[leaves[0]] = depths[leaves[0]] = -1
        elif fault == "too deep":
            parents[leaves[0]], depths[leaves[0]] = leaves[1], 3
        else:
            parents[leaves] = np.flatnonzero(depths == 1)[-1]
        return result

    with mock.patch.object(ClusterEngine, "gathered", tampered):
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
        cluster.warm_up()
    if COMM.rank == COMM.size - 1:
        MpiBackend.bottom_up = fail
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
