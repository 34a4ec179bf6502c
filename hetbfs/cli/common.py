"""Flags and messages that several commands share."""

import argparse
import sys
from dataclasses import fields
from typing import TYPE_CHECKING, Any

import hetbfs
from hetbfs.options import Options
from hetbfs.text import printable

if TYPE_CHECKING:
    from hetbfs.graph import Graph


def note(message: str) -> None:
    print(f"hetbfs: {printable(message)}", file=sys.stderr)


def add_file_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the file")
    group.add_argument("--format", help="the file's format (default: told from its content)")
    direction = group.add_mutually_exclusive_group()
    direction.add_argument("--directed", action="store_true", default=None, help="read edges as one-way")
    direction.add_argument(
        "--undirected", dest="directed", action="store_false", default=None, help="make every edge two-way"
    )


def load_graph(args: argparse.Namespace) -> "Graph":
    """Load `args.file` under the flags of `add_file_flags`."""
    return hetbfs.load(args.file, format=args.format, directed=args.directed)


def add_tuning_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("tuning (never changes a depth)")
    for option in fields(Options):
        kind = option.metadata["kind"]
        accepts: dict[str, Any] = {"choices": kind} if isinstance(kind, tuple) else {"type": kind}
        default = "chosen from the graph" if option.default is None else option.default
        meaning = f"{option.metadata['meaning']} (default: {default})"
        group.add_argument(f"--{option.name.replace('_', '-')}", help=meaning, **accepts)


def tuning_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """The tuning flags that were given, as keywords."""
    given = {option.name: getattr(args, option.name) for option in fields(Options)}
    return {name: value for name, value in given.items() if value is not None}
