"""A layout's arrays on a GPU, as the structs of kernels/cuda/support/graph.cuh."""

from typing import NamedTuple

import numpy as np

from hetbfs.devices.cuda.device import CudaDevice
from hetbfs.devices.cuda.program import pack
from hetbfs.devices.cuda.stream import DeviceArray, Plan, Stream, parts_for_host, plan_bytes
from hetbfs.errors import CapacityError
from hetbfs.graph.graph import CSRGraph
from hetbfs.layout.layout import Layout

_ENTRY_BITS = 64
EDGES_PER_THREAD = 4  # beyond this, one block is expected to take longer over a step than a launch


class DeviceRows(NamedTuple):
    offsets: DeviceArray | None  # int64
    neighbours: DeviceArray | None  # uint32


class DeviceGraph(NamedTuple):
    outgoing: DeviceRows
    incoming: DeviceRows  # of None, if the layout has none
    new_to_old: DeviceArray  # uint32
    old_to_new: DeviceArray  # uint32
    hot: DeviceArray | None  # uint32
    size: int
    core: int
    num_positions: int
    num_arcs: int
    vertex_bits: int


def graph_plan(layout: Layout) -> Plan:
    if layout.size.bit_length() + layout.outgoing.num_arcs.bit_length() > _ENTRY_BITS:
        raise CapacityError(
            f"{layout.size:,} vertices with {layout.outgoing.num_arcs:,} arcs are too many for a GPU, "
            f"on which the two counts share {_ENTRY_BITS} bits"
        )
    plan: Plan = {
        "offsets": layout.outgoing.offsets,
        "neighbours": layout.outgoing.neighbours,
        "new_to_old": layout.new_to_old,
        "old_to_new": layout.old_to_new,
        "hot": layout.hot,
    }
    if layout.incoming is not None and layout.incoming is not layout.outgoing and layout.directed:
        plan |= {"in offsets": layout.incoming.offsets, "in neighbours": layout.incoming.neighbours}
    return plan


def device_graph(layout: Layout, arrays: dict[str, DeviceArray]) -> DeviceGraph:
    """`arrays` holds those of `graph_plan`."""
    incoming = outgoing = DeviceRows(arrays["offsets"], arrays["neighbours"])
    if layout.incoming is None or "in offsets" in arrays:
        incoming = DeviceRows(arrays.get("in offsets"), arrays.get("in neighbours"))
    return DeviceGraph(
        outgoing,
        incoming,
        arrays["new_to_old"],
        arrays["old_to_new"],
        arrays["hot"] if len(layout.hot) else None,
        layout.size,
        layout.core,
        layout.num_positions,
        layout.outgoing.num_arcs,
        layout.size.bit_length(),
    )


def least_bytes(graph: CSRGraph) -> int:
    """A lower bound on what a search of `graph` holds on a GPU, known before its layout is built."""
    stored = graph.stored_layout
    connected = stored.size if stored is not None else int(np.count_nonzero(graph.outgoing.degrees()))
    return (16 + 8 * graph.directed) * connected + 12 * graph.num_vertices


class ResidentGraph:
    """A layout in a GPU's memory, which all algorithms share. It is refused unless `spare_bytes` are left.

    Rows that do not fit stay in pinned host memory, where kernels read the few that they need.
    """

    def __init__(self, gpu: CudaDevice, layout: Layout, spare_bytes: int = 0) -> None:
        self.gpu, self.layout = gpu, layout
        # The most in a step that one block takes alone.
        self.block_edges = EDGES_PER_THREAD * gpu.largest_block
        plan = graph_plan(layout)
        on_host = parts_for_host(gpu, plan, ("neighbours", "in neighbours"), spare_bytes)
        self.rows_on_host = bool(on_host)
        self.plan_bytes = plan_bytes({name: plan[name] for name in plan.keys() - on_host})
        gpu.require_memory(self.plan_bytes + spare_bytes, "the graph")
        stream = Stream(gpu)
        with stream.current():
            self.arrays = stream.allocate(plan, on_host=on_host)
        self.graph = device_graph(layout, self.arrays)
        self.packed = pack(self.graph)
