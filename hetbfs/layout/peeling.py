"""Stage: split the edge trees from the core (Zhang, ET-BFS)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.csr import CSR
from hetbfs_kernels.cpu.layout import peeling as kernels
from hetbfs_kernels.cpu.support.adjacency import Adjacency

_LEAVES_PER_CALL = 1 << 20


class Forest(NamedTuple):
    """Peeled trees, in positions."""

    members: NDArray[np.uint32]  # each after its parent
    parents: NDArray[np.int32]  # by position; -1 outside the trees
    anchors: NDArray[np.uint32]  # by member: the core vertex that its tree hangs from


def peel_trees(peel: str, outgoing: CSR, incoming: CSR) -> Forest:
    outs, ins = outgoing.degrees(), incoming.degrees()
    leaves = np.flatnonzero((ins == 1) & (outs <= 1)).astype(np.uint32)
    parents, peeled, count = np.full(len(outs), -1, np.int32), np.empty(len(outs), np.uint32), 0
    graph = Adjacency(outgoing.offsets, outgoing.neighbours, incoming.offsets, incoming.neighbours)
    left = kernels.Remainder(outs, ins, parents)
    for start in range(0, len(leaves) + 1, _LEAVES_PER_CALL):
        some = leaves[start : start + _LEAVES_PER_CALL]
        count += kernels.peel(some, peel == "trees", graph, left, peeled[count:])
    anchors = outs.view(np.uint32)  # the counts are no longer needed
    kernels.find_anchors(peeled[:count], parents, anchors)
    members = peeled[:count][::-1].copy()
    return Forest(members, parents, anchors[members])


def core_first(ordered: NDArray[np.uint32], forest: Forest) -> tuple[NDArray[np.uint32], NDArray[np.uint32]]:
    """Move the trees behind the core, grouped by anchor. Returns the positions and the tree starts."""
    in_core = forest.parents < 0  # a byte for each, which is cheaper to read at random
    core = ordered[in_core[ordered]]
    numbers = np.empty(len(in_core), np.uint32)
    numbers[core] = np.arange(len(core), dtype=np.uint32)
    keys = numbers[forest.anchors].astype(np.uint64) << 32  # sorting a key above its index beats argsort
    del numbers, in_core
    keys |= np.arange(len(keys), dtype=np.uint64)
    keys.sort()
    starts = np.zeros(len(core) + 1, np.uint32)
    np.add.at(starts[1:], (keys >> 32).view(np.int64), np.uint32(1))
    starts[0] = len(core)
    trees = forest.members[(keys & 0xFFFFFFFF).view(np.int64)]
    return np.concatenate([core, trees]), np.cumsum(starts, out=starts)


def count_classes(outgoing: CSR, incoming: CSR) -> dict[str, int]:
    """The paper's five classes of vertex. The last vertex of a component that is only a tree is core."""
    forest = peel_trees("trees", outgoing, incoming)
    above = np.unique(forest.parents[forest.members])
    tree_internal = int(np.count_nonzero(forest.parents[above] >= 0))
    core_edge = len(above) - tree_internal
    connected = int(np.count_nonzero(outgoing.degrees() | incoming.degrees()))
    return {
        "core internal": connected - len(forest.members) - core_edge,
        "core edge": core_edge,
        "tree internal": tree_internal,
        "leaf": len(forest.members) - tree_internal,
        "isolated": len(outgoing) - connected,
    }
