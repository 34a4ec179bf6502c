"""Turn a device name into each rank's steps."""

import dataclasses

from hetbfs.algorithms.bfs import backends
from hetbfs.algorithms.bfs.setting import Setting
from hetbfs.devices import selection
from hetbfs.devices.cuda.device import CudaDevice, find_cards
from hetbfs.errors import CapacityError, DeviceUnavailableError
from hetbfs.mpi import placement
from hetbfs.mpi.block import Block
from hetbfs.mpi.communicator import Communicator
from hetbfs.mpi.cpu_steps import CpuSteps
from hetbfs.mpi.gpu_steps import GpuSteps
from hetbfs.mpi.steps import BlockSteps


def _own_card(device: str, node: Communicator) -> CudaDevice | DeviceUnavailableError:
    """This rank's card, or why it has none. All ranks of the node call it together."""
    cards: dict[str, CudaDevice] = {}
    missing = DeviceUnavailableError("every card of the node was taken by another rank")
    try:
        found = [selection.named_card(device)] if ":" in device else find_cards()
        cards = {card.pci_bus_id: card for card in found}
    except DeviceUnavailableError as error:
        missing = error
    chosen = placement.assign_cards(node.gather(list(cards)), may_share=device != "auto")[node.rank]
    return missing if chosen is None else cards[chosen]


def checked(device: str, setting: Setting, comm: Communicator, node: Communicator) -> Setting:
    """`setting` on `device`. If that needs a card which some rank lacks, every rank raises."""
    selection.check_name(device)
    if device.startswith("gpu"):
        card = _own_card(device, node)
        with comm.collective_errors(ValueError):
            if isinstance(card, DeviceUnavailableError):
                raise card
            backends.check_device(card.device, setting.options)
    return dataclasses.replace(setting, device=device)


def open_steps(block: Block, setting: Setting, node: Communicator) -> BlockSteps:
    """Under "auto", a rank that cannot use a card of its own takes the CPU."""
    card, reason = None if setting.device == "cpu" else _own_card(setting.device, node), None
    with block.partition.grid.comm.collective_errors():
        try:
            if isinstance(card, DeviceUnavailableError):
                raise card
            if card is not None:
                backends.check_device(card.device, setting.options)
                return GpuSteps(block, card)
        except (CapacityError, DeviceUnavailableError, ValueError) as error:
            if setting.device != "auto":
                raise
            reason = str(error)
        steps = CpuSteps(block, setting.options, setting.pool)
        steps.notes["fallback_reason"] = reason
        return steps
