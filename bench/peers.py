"""Other Python libraries, each set up for its fastest search. A search returns its own kind of answer."""

import importlib.util
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

import hetbfs

_PULL_FROM = 100  # a frontier of 1 in this many vertices


class Peer(NamedTuple):
    search: Callable[[int], Any]
    reached: Callable[[Any], int]  # from an answer, outside the timer


def _scipy(matrix: sparse.csr_array, threads: int) -> Peer:
    """Float values, 32-bit indices and directed=True spare it a conversion and a transpose."""
    indices = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    ready = sparse.csr_array((np.ones(matrix.nnz), *indices), shape=matrix.shape)
    return Peer(lambda root: csgraph.breadth_first_order(ready, root, True), lambda answer: len(answer[0]))


def _networkit(matrix: sparse.csr_array, threads: int) -> Peer:
    """Distances alone: storing paths is slower. One BFS object serves every root."""
    import networkit

    graph = networkit.Graph(matrix.shape[0])
    graph.addEdges(tuple(ends.astype(np.uint64) for ends in sparse.triu(matrix).nonzero()))
    bfs = networkit.distance.BFS(graph, 0, storePaths=False)

    def search(root: int) -> Any:
        bfs.setSource(root)
        return bfs.run(), graph  # the BFS does not keep its graph alive

    return Peer(search, lambda answer: int((np.array(answer[0].getDistances()) < 1e300).sum()))


def _igraph(matrix: sparse.csr_array, threads: int) -> Peer:
    import igraph

    graph = igraph.Graph(matrix.shape[0], np.column_stack(sparse.triu(matrix).nonzero()))
    return Peer(graph.bfs, lambda answer: len(answer[0]))


def _graphblas(matrix: sparse.csr_array, threads: int) -> Peer:
    """LAGraph's parent search: push along rows, or pull once the frontier is wide."""
    import graphblas as gb

    gb.ss.config["nthreads"] = threads
    count, semiring = matrix.shape[0], gb.semiring.ss.any_secondi["INT32"]
    graph = gb.Matrix.from_csr(matrix.indptr, matrix.indices, True, ncols=count)

    def search(root: int) -> Any:
        parents, frontier = gb.Vector("INT32", count), gb.Vector("INT32", count)
        parents.ss.config["sparsity_control"] = "bitmap"
        parents[root] = frontier[root] = root
        while size := frontier.nvals:
            wide = size * _PULL_FROM > count
            frontier(~parents.S, replace=True) << (
                graph.mxv(frontier, semiring) if wide else frontier.vxm(graph, semiring)
            )
            parents(frontier.S) << frontier
        return parents

    return Peer(search, lambda answer: answer.nvals)


_PEERS = {"SciPy": _scipy, "NetworKit": _networkit, "igraph": _igraph, "GraphBLAS": _graphblas}
INSTALLED = [name for name in _PEERS if importlib.util.find_spec(name.lower())]


def checked(name: str, graph: hetbfs.Graph, threads: int, root: int) -> Callable[[int], Any]:
    peer = _PEERS[name](graph.to_scipy(), threads)
    if peer.reached(peer.search(root)) != hetbfs.bfs(graph, root).num_reached:
        raise RuntimeError(f"{name} and hetbfs disagree")
    return peer.search
