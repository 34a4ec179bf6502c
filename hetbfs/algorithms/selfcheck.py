"""Before a GPU is used, run every algorithm's kernels on a small graph, and check the answers.

The expected answers come from a dense adjacency matrix, and share no code with any back end.
"""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs.cuda.backend import GpuBackend, Rule
from hetbfs.algorithms.bfs.cuda.verify import Claim, GpuValidator, InputEdges
from hetbfs.algorithms.bfs.policy import UNBOUNDED
from hetbfs.algorithms.bfs.protocol import Query
from hetbfs.algorithms.distances.batch import Columns
from hetbfs.algorithms.distances.cuda import GpuBatch
from hetbfs.algorithms.sssp import cuda as sssp
from hetbfs.algorithms.sssp import protocol as weighted
from hetbfs.devices.cuda.device import CudaDevice
from hetbfs.errors import ValidationError
from hetbfs.graph.csr import CSR
from hetbfs.graph.graph import CSRGraph
from hetbfs.graph.ids import Ids
from hetbfs.layout import pipeline
from hetbfs.runtime.options import Options
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.bfs.direction import ALWAYS_PULL, ALWAYS_PUSH, HYBRID

_CORE, _VERTICES, _RANDOM_ARCS = 320, 400, 4200
_HUB, _ISOLATED = 0, 10


def require_working(gpu: CudaDevice) -> None:
    """Raise DeviceUnavailableError unless the GPU passes. It is checked once a process."""
    gpu.require_passing(_check_gpu)


class _Sample:
    """A directed graph with a hub, a random core, trees, unreachable vertices and isolated ones."""

    def __init__(self) -> None:
        random, trees = np.random.default_rng(0), np.arange(_CORE, _VERTICES - _ISOLATED)
        spokes = np.arange(1, _CORE - 20)
        tails = [random.integers(_CORE, size=_RANDOM_ARCS), spokes, np.full(100, _HUB), trees - 30]
        heads = [
            random.integers(_CORE - 5, size=_RANDOM_ARCS),
            np.full(len(spokes), _HUB),
            spokes[:100],
            trees,
        ]
        self.tails, self.heads = (np.concatenate(ends).astype(np.uint32) for ends in (tails, heads))
        self.matrix = np.zeros((_VERTICES, _VERTICES), np.bool_)
        self.matrix[self.tails, self.heads] = True
        pool = ThreadPool(1)
        graph = CSRGraph.from_positions(self.tails, self.heads, Ids(range(_VERTICES)), True, pool)
        self.rows = graph.outgoing
        self.layout = pipeline.build_layout(graph, Options(order="degree", peel="trees"), pool)

    def depths(self, sources: list[int]) -> NDArray[np.int32]:
        depths = np.full(_VERTICES, -1, np.int32)
        depths[sources] = depth = 0
        while (depths == depth).any():
            depths[self.matrix[depths == depth].any(axis=0) & (depths < 0)] = depth + 1
            depth += 1
        return depths


def _require(holds: object, what: str) -> None:
    if not holds:
        raise ValidationError(f"{what} on the built-in graph is wrong")


def _check_gpu(gpu: CudaDevice) -> None:
    sample = _Sample()
    backend = GpuBackend(gpu, sample.layout, 1)
    _check_bfs(sample, backend)
    _check_validator(sample, backend)
    _check_distances(sample, backend)
    _check_sssp(sample, backend)


def _check_bfs(sample: _Sample, backend: GpuBackend) -> None:
    layout = sample.layout
    # The last source is late in the hub's row, which a warp scans together.
    for name, method, block_edges, sources in [
        ("a top-down search in one block", ALWAYS_PUSH, 2 * _RANDOM_ARCS, [7]),
        ("a top-down search", ALWAYS_PUSH, 0, [_HUB, 9]),
        ("a hybrid search", HYBRID, 64, [11]),
        ("a bottom-up search", ALWAYS_PULL, 0, [_CORE - 21]),
    ]:
        backend.block_edges = block_edges
        # The hybrid search enters the trees, so that pushes follow its pulls.
        core_only_from = UNBOUNDED if method == HYBRID else 0
        query = Query(layout.old_to_new[sources], layout.core, core_only_from=core_only_from)
        tree, _ = backend.search_by(Rule(method, 4.0, 1.0, layout.size), query)
        assert tree.device_arrays is not None
        parents, depths = tree.device_arrays.on_host("parents"), tree.depths()
        _require(np.array_equal(depths, sample.depths(sources)), f"a depth from {name}")
        _require(tree.num_reached == np.count_nonzero(depths >= 0), f"the count from {name}")
        children = np.flatnonzero(depths > 0)
        above = parents[children].clip(0, _VERTICES - 1)
        expected = np.where(depths == 0, np.arange(_VERTICES), -1)
        expected[children] = above
        joined = sample.matrix[above, children] & (depths[above] == depths[children] - 1)
        _require(joined.all() and np.array_equal(parents, expected), f"a parent from {name}")


def _check_validator(sample: _Sample, backend: GpuBackend) -> None:
    """It must pass a right tree, and fail one with a fault that only one of its kernels can see."""
    stream, sources = backend.stream, np.array([_HUB], np.uint32)
    validator = GpuValidator(stream.gpu, _VERTICES, InputEdges.of_rows(stream.gpu, sample.rows, False))

    def check(parents: NDArray, depths: NDArray) -> int | None:
        with stream.current():
            arrays = stream.allocate({"parents": parents.astype(np.int32), "depths": depths.astype(np.int32)})
        reached = int(np.count_nonzero(parents >= 0))
        return validator.check(Claim(arrays["parents"], arrays["depths"], sources, reached))

    depths = sample.depths([_HUB])
    one_above = (depths[:, None] == depths - 1) & (depths > 0)
    parents = np.where(depths >= 0, (sample.matrix & one_above).argmax(axis=0), -1)
    edges = sample.matrix[depths >= 0].sum() - sample.matrix.diagonal()[depths >= 0].sum()
    _require(check(parents, depths) == edges, "the validation of a right tree")
    deepest, changed = np.arange(_VERTICES) == depths.argmax(), np.arange(_VERTICES) == (depths == 2).argmax()
    not_adjacent = (one_above & ~sample.matrix).argmax(axis=0)
    for wrong in [
        (parents, np.where(depths < 0, -2, depths)),
        (np.where(deepest, -1, parents), np.where(deepest, -1, depths)),
        (np.where(changed, not_adjacent, parents), depths),
    ]:
        _require(check(*wrong) is None, "the validation of a wrong tree")


def _check_distances(sample: _Sample, backend: GpuBackend) -> None:
    """More than 128 sources need two items for each vertex."""
    layout, distinct = sample.layout, [_HUB, 7, 11, _CORE - 21, _CORE - 1, _CORE + 5]
    which = np.arange(130) % len(distinct)
    expected = np.array([sample.depths([source]) for source in distinct])[which]
    batch, table = GpuBatch(backend, Columns(layout, None), len(which)), np.empty_like(expected)
    rows = np.arange(batch.capacity)
    sizes = list(batch.levels(layout.old_to_new[distinct][which[rows]], _VERTICES))
    batch.write_rows(rows, table)
    counts = [np.count_nonzero(expected[rows] == depth, axis=1) for depth in range(expected.max() + 1)]
    _require(np.array_equal(table[rows], expected[rows]), "a table of distances")
    _require(np.array_equal(sizes, counts), "a summary of distances")


def _check_sssp(sample: _Sample, backend: GpuBackend) -> None:
    layout, source = sample.layout, 7
    rows, ends = layout.outgoing, np.arange(_VERTICES)
    weight_of = np.where(sample.matrix, (ends[:, None] * 31 + ends * 17) % 23 // 2, np.inf) ** 3
    expected, last = np.where(ends == source, 0, np.inf), np.empty(0)
    while not np.array_equal(expected, last):
        last, expected = expected, np.minimum(expected, (expected[:, None] + weight_of).min(axis=0))
    tails = np.repeat(layout.new_to_old, rows.degrees())
    weights = weight_of[tails, layout.new_to_old[rows.neighbours[: rows.num_arcs]]]
    for dtype, backend.block_edges in (np.uint32, 0), (np.float32, 1024), (np.float64, 256):
        with_weights = CSR(rows.offsets, rows.neighbours, weights.astype(dtype))
        backend.layout = dataclasses.replace(layout, outgoing=with_weights)
        query = weighted.Query(layout.old_to_new[[source]], weighted.NO_TARGET, np.inf)
        distances, parents, *_ = sssp.GpuBackend(backend).search(query)
        _require(np.array_equal(distances, expected), "a weighted distance")
        children = np.flatnonzero(np.isfinite(expected) & (ends != source))
        above = parents[children].clip(0, _VERTICES - 1)
        tight = expected[above] + weight_of[above, children] == expected[children]
        _require(tight.all() and parents[source] == source, "a parent from a weighted search")
