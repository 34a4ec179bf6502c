"""Graph500's rules for shortest paths on a GPU. See kernels/cuda/sssp/verify.cu."""

from typing import NamedTuple

import numpy as np

from hetbfs.algorithms.sssp.cuda.backend import WEIGHT_TYPES
from hetbfs.algorithms.sssp.result import WeightedSearchResult
from hetbfs.devices.cuda.device import CudaDevice
from hetbfs.devices.cuda.program import Program, pack
from hetbfs.devices.cuda.stream import DeviceArray
from hetbfs.devices.cuda.validation import Claim, GpuValidator, InputEdges
from hetbfs.graph.csr import CSR
from hetbfs.graph.weights import TYPES

PROGRAM = Program("support/validation.cuh", "sssp/lengths.cuh", "sssp/verify.cu", **WEIGHT_TYPES)


class _Check(NamedTuple):
    parents: DeviceArray
    distances: DeviceArray
    state: DeviceArray
    totals: DeviceArray
    num_vertices: int
    weight_type: int


class PathValidator(GpuValidator):
    program, labels, weighted = PROGRAM, "distances", True

    def describe(self, claim: Claim, state: DeviceArray, totals: DeviceArray) -> _Check:
        weight_type = TYPES.index(self.edges.weight_type)
        return _Check(claim.parents, claim.labels, state, totals, self.num_vertices, weight_type)

    def look_for_cycles(self, check: _Check) -> None:
        packed = pack(check)
        for _ in range(self.num_vertices.bit_length()):
            self.stream.launch("climb_ties", self.num_vertices, packed)


def check_validator(gpu: CudaDevice, rows: CSR, right: WeightedSearchResult, num_edges: int) -> None:
    """Each wrong tree has a fault that only one of the kernels can see."""
    parents, distances, vertices = right.parents, right.distances, np.arange(len(rows))
    tails, heads = rows.arcs(slice(0, len(rows)))
    leaf = np.setdiff1d(vertices[parents >= 0], parents)[0]
    not_adjacent = np.setdiff1d(vertices[distances < distances[leaf]], tails[heads == leaf])[0]
    wrong = [
        (parents, np.where(parents < 0, np.finfo(distances.dtype).max, distances)),
        (np.where(vertices == leaf, -1, parents), np.where(vertices == leaf, np.inf, distances)),
        (np.where(vertices == leaf, not_adjacent, parents), distances),
    ]
    PathValidator(gpu, len(rows), InputEdges.of_rows(gpu, rows, False)).check_itself(right, num_edges, wrong)
