"""Weak components: the passes of a union-find, on all threads."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.csr import CSR
from hetbfs.runtime import limits
from hetbfs.runtime.threads import ThreadPool
from hetbfs_kernels.cpu.components import union_find
from hetbfs_kernels.cpu.components.union_find import NO_GIANT, Pass

_ROWS_PER_TASK = 1 << 17  # a pass over fewer does not repay waking a thread
_ARCS_PER_TASK = 1 << 24  # Ctrl-C is seen between tasks
_SHORT_ROW = 4
_SAMPLES = 64
_DOMINANT = 0.75  # a tree with this share of the arcs need not be grown before its rows are skipped


def forest(outgoing: CSR, incoming: CSR | None, pool: ThreadPool) -> NDArray[np.uint32]:
    """By vertex, a lower vertex of its component; or itself, if it is the first."""
    count = len(outgoing)
    limits.require_memory(4 * count, "finding the components")
    parents = np.empty(count, np.uint32)
    tasks = max(1, count // _ROWS_PER_TASK, outgoing.num_arcs // _ARCS_PER_TASK)

    def sweep(task: Callable[[tuple[int, int]], None]) -> None:
        pool.map(lambda index: task((count * index // tasks, count * (index + 1) // tasks)), tasks)

    def link(kernel: Callable[..., None], rows: CSR, giant: int, downwards: bool = False) -> None:
        arcs = Pass(rows.offsets, rows.neighbours, giant, downwards)
        sweep(lambda part: kernel(arcs, part, parents, np.empty(2 * union_find.BLOCK, np.uint32)))

    def shorten_paths() -> None:
        for start in range(0, count, _ARCS_PER_TASK):
            union_find.shorten_paths(parents, (start, min(start + _ARCS_PER_TASK, count)))

    sweep(lambda part: union_find.link_first_arcs(outgoing.offsets, outgoing.neighbours, part, parents))
    shorten_paths()
    # The giant's rows may be skipped only if each arc is also seen from its head. That does not repay
    # building in-edges, nor seeing each arc twice where rows are short.
    if incoming is None or outgoing.num_arcs <= _SHORT_ROW * count:
        for kernel in (union_find.link_one_arc, union_find.link_all_arcs):
            link(kernel, outgoing, NO_GIANT, downwards=incoming is outgoing)
        return parents
    giant, share = _likely_giant(outgoing, parents)
    if share < _DOMINANT:
        link(union_find.link_one_arc, outgoing, giant)
        shorten_paths()
        giant, _ = _likely_giant(outgoing, parents)
    link(union_find.link_all_arcs, outgoing, giant)
    if incoming is not outgoing:
        link(union_find.link_all_arcs, incoming, giant)
    return parents


def _likely_giant(rows: CSR, parents: NDArray[np.uint32]) -> tuple[int, float]:
    """The root of the tree that most arcs of a sample lead to, and their share. Paths are short."""
    roots = parents[rows.neighbours[: rows.num_arcs : -(-rows.num_arcs // _SAMPLES)]]
    votes = (roots == roots[:, None]).sum(axis=0)
    return roots.item(votes.argmax()), votes.max() / len(roots)
