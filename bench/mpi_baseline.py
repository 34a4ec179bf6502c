"""The same search with no global bitmaps: a rank knows only which of its own vertices are visited.

Top-down sends every arc of the frontier to the owner of its head. For bottom-up there are two baselines.
Peng et al.'s sends each arc of each unvisited row, as 8 bytes: those are counted, less the replies. The
frugal one is run: it asks the owners about a row's neighbours, hubs first, in rounds that double in
width, and stops at the first yes. A question is 4 bytes and an answer 1.
"""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.loop import Step
from hetbfs.benchmark.mpi_workloads import SharedKronecker
from hetbfs.graph.csr import CSR
from hetbfs.mpi.bfs import MpiBackend
from hetbfs.mpi.cluster import joined


def _arcs(rows: CSR, chosen: NDArray, skip: int, width: int) -> tuple[NDArray, NDArray]:
    """Arcs skip..skip + width - 1 of each chosen row."""
    starts = rows.offsets[chosen] + skip
    lengths = (rows.offsets[chosen + 1] - starts).clip(0, width)
    indices = np.arange(lengths.sum()) + np.repeat(starts + lengths - lengths.cumsum(), lengths)
    return np.repeat(chosen, lengths), rows.neighbours[indices]


class WithoutBitmaps(MpiBackend):
    every_arc_bytes = 0  # what the paper's baseline would have sent, in all searches so far

    @functools.cached_property
    def _remote_degrees(self) -> NDArray[np.int64]:
        rows, degrees = self._incoming, np.zeros(self._own.size, np.int64)
        for tails, heads in map(rows.arcs, rows.blocks()):
            np.add.at(degrees, tails[self._shard.partition.owners_of(heads) != self._world.rank], 1)
        return degrees

    def _visited_rows(self) -> NDArray[np.bool_]:
        return np.unpackbits(self._settled.view(np.uint8), bitorder="little")[: self._own.size].view(np.bool_)

    def _by_owner(self, vertices: NDArray) -> tuple[NDArray, NDArray]:
        owners = self._shard.partition.owners_of(vertices).astype(np.uint16)
        return np.argsort(owners, kind="stable"), np.bincount(owners, minlength=self._world.size)

    def _claim(self, rows: NDArray, parents: NDArray) -> NDArray:
        return rows.astype(np.uint64) << 32 | parents

    def top_down(self, vertex_limit: int, max_levels: int, edge_budget: int) -> Step:
        world = self._world
        tails, heads = _arcs(self._outgoing, self._frontier(), 0, 2**31)
        order, counts = self._by_owner(heads)
        claims = self._claim(self._shard.partition.rows_of(heads), self._row_positions[tails])[order]
        self.every_arc_bytes += 8 * int(counts.sum() - counts[world.rank])
        claims = world.alltoallv(claims, counts, *world.exchange_counts(counts))
        return self._accept(claims[~self._visited_rows()[claims >> 32]])

    def bottom_up(self, vertex_limit: int, split: int) -> Step:
        world, rows = self._world, self._incoming
        self._keep_dense_frontier()
        visited, degrees = self._visited_rows(), rows.degrees()
        waiting, claims, skip = np.flatnonzero(~visited), [np.empty(0, np.uint64)], 0
        self.every_arc_bytes += 8 * int(self._remote_degrees[waiting].sum())
        while world.total(len(waiting)):
            children, parents = _arcs(rows, waiting, skip, max(skip, 1))
            order, counts = self._by_owner(parents)
            children, parents = children[order], parents[order]
            coming, longest = world.exchange_counts(counts)
            asked = world.alltoallv(self._shard.partition.rows_of(parents), counts, coming, longest)
            yes = world.alltoallv(visited[asked], coming, counts, longest)
            claims.append(self._claim(children[yes], self._shard.positions[parents[yes]]))
            skip += max(skip, 1)
            degrees[children[yes]] = 0
            waiting = waiting[degrees[waiting] > skip]
        return self._accept(np.concatenate(claims))

    def _visit_everywhere(self, counts: NDArray[np.int64]) -> None:
        """The ranks share only the frontier's size."""


def with_and_without_bitmaps(comm: Any, scale: int, roots: int) -> dict[str, Any]:
    """The mean bytes of a search. All must agree on depths and directions, and the first is validated."""
    with joined(comm) as cluster:
        world, setting = cluster.world, cluster.setting(threads=1)
        workload = SharedKronecker(scale, 16, cluster)
        built = workload.build(setting, roots)
        engine: Any = built.engine
        verifier, sent = workload.verifier(built, setting, validate=True), {"ours": 0, "frugal": 0}
        baseline = WithoutBitmaps(engine.shard, setting.options, setting.pool, world)
        backends = {"ours": engine.backend, "frugal": baseline}
        for root in built.roots:
            results = []
            for key, engine.backend in backends.items():
                results.append(engine.bfs(root))
                sent[key] += engine.backend.bytes_sent
                if root == built.roots[0]:
                    verifier(results[-1])
            ours, theirs = results
            if ours.trace.sizes != theirs.trace.sizes or not np.array_equal(ours.depths, theirs.depths):
                raise AssertionError(f"the searches from {root} found different depths")
            if [call.direction for call in ours.trace.calls] != [
                call.direction for call in theirs.trace.calls
            ]:
                raise AssertionError(f"the searches from {root} took different directions")
        sent["every arc"] = baseline.every_arc_bytes
        return {key: world.total(count) / len(built.roots) for key, count in sent.items()}
