"""hetbfs devices"""

import argparse

from hetbfs.errors import DeviceUnavailableError
from hetbfs.runtime.text import printable


def configure(parser: argparse.ArgumentParser) -> None:
    pass


def execute(args: argparse.Namespace) -> None:
    from hetbfs.algorithms.bfs.backends import require_working
    from hetbfs.devices.cuda.device import find_cards
    from hetbfs.devices.selection import describe_devices
    from hetbfs.energy.metering import describe_meters

    try:
        cards = {card.device: card.pci_bus_id for card in find_cards()}
    except DeviceUnavailableError:
        cards = {}
    print("\n".join(map(printable, [*describe_devices(require_working), *describe_meters(cards)])))
