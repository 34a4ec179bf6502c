"""A layout's arrays on a GPU, as the structs of kernels/cuda/support/graph.cuh."""

from typing import NamedTuple

from hetbfs.devices.cuda.stream import DeviceArray, Plan
from hetbfs.errors import CapacityError
from hetbfs.layout.layout import Layout

_ENTRY_BITS = 64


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
