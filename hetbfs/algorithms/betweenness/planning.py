"""Whether sources share edge scans, which of them go together, and how they are split among threads."""

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.bfs import query as bfs
from hetbfs.core.unprepared import unprepared
from hetbfs.graph.graph import CSRGraph
from hetbfs.graph.ids import Ids
from hetbfs.layout.layout import Layout
from hetbfs.runtime.threads import ThreadPool

# Work is counted in arcs, once for each source.
_MIN_BATCH_WORK = 1 << 22  # less does not repay the search from the hub
_MIN_TASK_WORK, _MAX_TASK_WORK = 1 << 17, 1 << 25
_TASKS_PER_THREAD = 4
_DEEP = 16  # a mean depth beyond which sources seldom reach a vertex at the same level


def _work_per_source(layout: Layout) -> int:
    return layout.outgoing.offsets.item(layout.core) + layout.core


def batches(
    layout: Layout, sources: NDArray[np.uint32], pool: ThreadPool
) -> tuple[NDArray[np.uint32], NDArray[np.int32]] | None:
    """The sources in the order of their batches, and their hops to the hub; None if batches do not pay."""
    if len(sources) <= pool.size or len(sources) * _work_per_source(layout) < _MIN_BATCH_WORK:
        return None
    hub = int(layout.outgoing.degrees()[: layout.core].argmax())
    backwards = CSRGraph(layout.incoming, Ids(range(layout.size)), layout.directed, layout.outgoing)
    tree = unprepared(backwards, threads=pool.size).open(bfs.ALGORITHM).bfs(hub)
    if np.mean(tree.depths, where=tree.depths >= 0) > _DEEP:
        return None
    # Sources that take the same way to the hub are at nearly the same depths from every vertex.
    parents = tree.parents[sources]
    sources = sources[np.lexsort([parents, tree.parents[parents], tree.depths[sources]])]
    return sources, tree.depths[sources].clip(0)


def tasks(layout: Layout, count: int, width: int, threads: int) -> list[slice]:
    """Split `count` sources. Batches are left part empty only to give every thread one."""
    work = _work_per_source(layout)
    step = min(max(count // (_TASKS_PER_THREAD * threads), _MIN_TASK_WORK // work), _MAX_TASK_WORK // work)
    step = max(1, step // width) * width
    if count < width * threads:
        step = -(-count // threads) if width > 1 else step
    return [slice(start, start + step) for start in range(0, count, step)]
