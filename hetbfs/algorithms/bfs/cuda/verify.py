"""The five Graph500 rules on a GPU. See kernels/cuda/bfs/verify.cu."""

from typing import NamedTuple

import numpy as np

from hetbfs.algorithms.bfs.result import SearchResult
from hetbfs.devices.cuda.device import CudaDevice
from hetbfs.devices.cuda.program import Program
from hetbfs.devices.cuda.stream import DeviceArray
from hetbfs.devices.cuda.validation import Claim, GpuValidator, InputEdges
from hetbfs.graph.csr import CSR

PROGRAM = Program("support/validation.cuh", "bfs/verify.cu")

_BELOW_EVERY_DEPTH = 2**31 - 1


class _Check(NamedTuple):
    parents: DeviceArray
    wide: bool
    depths: DeviceArray
    state: DeviceArray
    totals: DeviceArray
    num_vertices: int
    unreached: int


class TreeValidator(GpuValidator):
    program, labels = PROGRAM, "depths"

    def describe(self, claim: Claim, state: DeviceArray, totals: DeviceArray) -> _Check:
        wide = claim.parents.dtype.itemsize == 8
        return _Check(claim.parents, wide, claim.labels, state, totals, self.num_vertices, _BELOW_EVERY_DEPTH)


def check_validator(gpu: CudaDevice, rows: CSR, right: SearchResult, num_edges: int) -> None:
    """Each wrong tree has a fault that only one of the kernels can see."""
    parents, depths, vertices = right.parents, right.depths, np.arange(len(rows))
    tails, heads = rows.arcs(slice(0, len(rows)))
    deepest = depths.argmax()
    not_adjacent = np.setdiff1d(vertices[depths == depths[deepest] - 1], tails[heads == deepest])[0]
    wrong = [
        (parents, np.where(depths < 0, -2, depths)),
        (np.where(vertices == deepest, -1, parents), np.where(vertices == deepest, -1, depths)),
        (np.where(vertices == deepest, not_adjacent, parents), depths),
    ]
    TreeValidator(gpu, len(rows), InputEdges.of_rows(gpu, rows, False)).check_itself(right, num_edges, wrong)
