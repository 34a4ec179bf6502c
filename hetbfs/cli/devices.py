"""hetbfs devices"""

import argparse


def configure(parser: argparse.ArgumentParser) -> None:
    pass


def execute(args: argparse.Namespace) -> None:
    from hetbfs.backends.devices import describe_devices

    print("\n".join(describe_devices()))
