"""GridSearcher: from a query in the user's ids to this rank's part of a result."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.policy import UNBOUNDED, Policy, alpha_for
from hetbfs.algorithms.bfs.protocol import Tree
from hetbfs.algorithms.bfs.result import SearchResult
from hetbfs.core.config import RunConfig
from hetbfs.graph.ids import Ids
from hetbfs.mpi.bfs import GridSearch, OwnQuery
from hetbfs.mpi.block import Block
from hetbfs.mpi.steps import BlockSteps


class GridSearcher:
    """BFS over ranks. Every rank makes the same calls, and reads `depths` when the others do.

    A result holds the rank's own slots, until it is `gathered`.
    """

    def __init__(self, ids: Ids, directed: bool, block: Block, steps: BlockSteps, config: RunConfig) -> None:
        self.ids, self.directed, self.block, self.partition = ids, directed, block, block.partition
        self.num_vertices, self.num_edges = len(ids), block.arcs // (1 if directed else 2)
        self._reverse = config.reverse and directed
        grid, own, options = block.partition.grid, block.own, config.options
        devices = grid.comm.gather(steps.device)
        splits = set(devices) == {"cpu"}
        alpha = alpha_for(own.kind, splits and options.method == "hybrid")
        policy = Policy(options, alpha, block.vertices, can_pull=True)
        self.backend = GridSearch(block, steps, policy, splits)
        self.info: dict[str, Any] = {
            "device": steps.device,
            "device_name": steps.name,
            "threads": config.pool.size,
            **{name: getattr(own, name) for name in ("kind", "order", "rcm_fraction", "peel")},
            "schedule": options.schedule,
            "partition_factor": options.partition_factor,
            **{name: getattr(policy, name) for name in ("method", "alpha", "beta")},
            "reverse": self._reverse,
            "isolated": len(ids) - block.vertices,
            "peeled": block.leaves,
            "core": block.vertices - block.leaves,
            "bytes": block.nbytes + steps.nbytes,
            "grid": list(grid.shape),
            "ranks_on_cards": len(devices) - devices.count("cpu"),
            "vertex_bits": 8 * block.partition.dtype.itemsize,
            "imbalance": block.most_arcs * grid.comm.size / block.arcs if block.arcs else 1.0,
            "mpi_library": grid.comm.library(),
            **steps.notes,
        }

    def out_degrees(self) -> NDArray[np.int64]:
        """By slot."""
        return np.diff(self.block.degree_offsets)[self.block.own.old_to_new]

    def _rows(self, slots: NDArray[np.uint32]) -> NDArray[np.uint32]:
        """Ascending. An isolated vertex has none."""
        rows = self.block.own.old_to_new[slots]
        return np.sort(rows[rows != self.block.piece - 1])

    def bfs(self, source: Any, max_depth: int | None = None, target: Any = None) -> SearchResult:
        """`source` is an id or a list of them. Only `gathered` adds those that are isolated."""
        ids, partition = self.ids, self.partition
        listed = source if isinstance(source, list) else [source]
        sources = np.array(sorted({ids.position(each, "source") for each in listed}), np.int64)
        limit, goal = UNBOUNDED if max_depth is None else max_depth, np.empty(0, np.uint32)
        if target is not None:
            number = ids.position(target, "target")
            limit, goal = (
                0 if number in sources else limit,
                self._rows(partition.own_slots(np.array([number]))),
            )
        whole = max_depth is None and target is None
        tree, trace = self.backend.search(
            OwnQuery(self._rows(partition.own_slots(sources)), goal, limit, whole)
        )
        return SearchResult(tree, trace, ids, sources, self._reverse)  # type: ignore[arg-type]

    def gathered(self, result: SearchResult) -> SearchResult:
        """The whole result, on every rank."""
        sources, trace = result.sources, result.trace
        parents, depths = self.partition.gather(result.parents), self.partition.gather(result.depths)
        parents[sources], depths[sources] = sources, 0
        tree = Tree(parents.astype(np.int32, copy=False), lambda: depths, int(np.count_nonzero(depths >= 0)))
        trace = trace._replace(sizes=[len(sources), *trace.sizes[1:]])  # type: ignore[attr-defined]
        return SearchResult(tree, trace, self.ids, sources.astype(np.uint32), result.reverse)

    def with_costs(self, search: dict[str, Any]) -> dict[str, Any]:
        """A report's entry for the last search: the slowest rank's, with all ranks' bytes and mean times."""
        own = search, self.backend.seconds, self.backend.bytes_received
        searches, seconds, received = zip(*self.partition.grid.comm.gather(own), strict=True)
        return {
            **max(searches, key=lambda each: each["time"]),
            "breakdown": {phase: sum(each[phase] for each in seconds) / len(seconds) for phase in seconds[0]},
            "bytes_sent": sum(received),
            "most_bytes_received": max(received),
        }
