"""NUMA: pin the workers to nodes, and give each node the rows that it scans (Zhang, ET-BFS)."""

import dataclasses
import os
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from hetbfs.devices.cpu import schedule
from hetbfs.graph.csr import CSR
from hetbfs.layout.layout import Layout
from hetbfs.runtime import limits
from hetbfs.runtime.threads import ThreadPool

_NODES = Path("/sys/devices/system/node")


def _cpu_list(text: str) -> set[int]:
    """Read the kernel's form, as in 0-3,8."""
    ranges = (part.partition("-") for part in text.strip().split(",") if part)
    return {cpu for first, _, last in ranges for cpu in range(int(first), int(last or first) + 1)}


def node_cpus() -> list[frozenset[int]]:
    """The CPUs that this process may use, for each node that has any."""
    try:
        allowed, lists = os.sched_getaffinity(0), _NODES.glob("node[0-9]*/cpulist")
        nodes = [frozenset(_cpu_list(path.read_text()) & allowed) for path in lists]
    except (AttributeError, OSError, ValueError):  # not Linux, or no such description
        return []
    return sorted(filter(None, nodes), key=min)


def pin(pool: ThreadPool) -> None:
    """Spread the pool over the nodes, in proportion to their CPUs. With one node it stays free."""
    seats = [node for node in node_cpus() for _ in node]
    cpus = [seats[worker * len(seats) // pool.size] for worker in range(pool.size)] if seats else []
    if len(set(cpus)) > 1:
        pool.cpus = cpus


def _first_touched(array: NDArray, cuts: NDArray, pool: ThreadPool) -> NDArray:
    """A copy in which each node writes from its cut to the next: a page lives where first written."""
    copy, nodes = np.empty_like(array), pool.nodes
    cuts = np.append(cuts[:-1].clip(max=len(array)), len(array))

    def write(worker: int) -> None:
        node = nodes[worker]
        index, workers, length = worker - nodes.index(node), nodes.count(node), cuts[node + 1] - cuts[node]
        part = slice(cuts[node] + length * index // workers, cuts[node] + length * (index + 1) // workers)
        copy[part] = array[part]

    pool.run(write, pinned=True)
    return copy


def place(layout: Layout, pool: ThreadPool) -> Layout:
    """The layout with each node's stretch of in-edges in its own memory, if there is room for a copy."""
    rows = layout.incoming
    if not max(pool.nodes) or rows is None or not layout.size or rows.nbytes > limits.available_memory() / 2:
        return layout
    cuts = schedule.node_stretches(rows.offsets, pool.nodes)
    placed = CSR(
        _first_touched(rows.offsets, cuts, pool),
        _first_touched(rows.neighbours, rows.offsets[cuts], pool),
        rows.weights,
    )
    outgoing = layout.outgoing if layout.directed else placed
    return dataclasses.replace(
        layout, incoming=placed, outgoing=outgoing, hot=_first_touched(layout.hot, cuts, pool)
    )
