"""Flags and messages that several commands share."""

import argparse
import sys
from collections.abc import Collection
from dataclasses import fields
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

from hetbfs.io.formats.registry import READ
from hetbfs.runtime import files
from hetbfs.runtime.options import Options
from hetbfs.runtime.text import printable

if TYPE_CHECKING:
    from hetbfs.graph.graph import CSRGraph
    from hetbfs.io.loading import Loaded

MOST_SOURCES = 8  # that a summary lists


def note(message: str) -> None:
    print(f"hetbfs: {printable(message)}", file=sys.stderr)


def show(text: str) -> None:
    """Print for a person, spelling out what the terminal's encoding lacks."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def add_file_argument(parser: argparse.ArgumentParser, metavar: str = "FILE") -> None:
    parser.add_argument(
        "file",
        metavar=metavar,
        help="a graph file, plain or compressed, or a folder or quoted glob of parts; - is standard input",
    )
    add_file_flags(parser)


def add_file_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("reading the file")
    group.add_argument(
        "--format",
        choices=READ,
        metavar="NAME",
        help=f"{', '.join(READ)} (default: told from the content)",
    )
    direction = group.add_mutually_exclusive_group()
    direction.add_argument("--directed", action="store_true", default=None, help="read edges as one-way")
    direction.add_argument(
        "--undirected", dest="directed", action="store_false", default=None, help="make every edge two-way"
    )
    group.add_argument(
        "--columns", metavar="SOURCE,TARGET", help="a table's two columns of ids, by name or by number from 1"
    )
    group.add_argument("--delimiter", metavar="CHAR", help="between a table's fields (default: detected)")
    group.add_argument(
        "--encoding", metavar="NAME", help="(default: UTF-8, UTF-16 or Windows-1252, detected)"
    )


def add_weights_flag(parser: argparse.ArgumentParser, default: bool = False) -> None:
    """For the commands that use weights. With `default`, they are read even without the flag."""
    parser.add_argument(
        "--weights",
        nargs="?",
        const=True,
        default=default,
        metavar="COLUMN",
        help="read the edges' weights, from this column or attribute if the file has several",
    )


def read_file(args: argparse.Namespace) -> "Loaded":
    """Read `args.file` under the flags of `add_file_flags`."""
    from hetbfs.io import loading

    try:
        threads, weights = getattr(args, "threads", None), getattr(args, "weights", False)
        return loading.read_file(args.file, *file_flags(args), threads, weights)
    except OSError as error:
        raise OSError(f"cannot read {args.file}: {error.strerror or error}") from None


def file_flags(args: argparse.Namespace) -> tuple[Any, Any, Any, Any, Any]:
    return args.format, args.directed, args.columns, args.delimiter, args.encoding


def choices(loaded: "Loaded") -> dict[str, str]:
    """What the reader chose, in words."""
    format, columns, weights, directed = (
        loaded.read_as[key].value for key in ("format", "columns", "weights", "directed")
    )
    found = {"format": format, "direction": "directed" if directed else "undirected"}
    if columns is not None:
        found["columns"] = "{!r} and {!r}".format(*columns)
    if weights is not None and weights is not True:
        found["weights from"] = repr(weights)
    return found


def note_assumptions(args: argparse.Namespace, loaded: "Loaded") -> None:
    from hetbfs.io.loading import NO_DIRECTION

    for each in loaded.notes:
        note(each)
    chosen = choices(loaded)
    parts = [f"{chosen.pop('direction')} {chosen.pop('format')}", *map(" ".join, chosen.items())]
    assumed = loaded.read_as["directed"] == NO_DIRECTION
    note(
        f"read as {', '.join(parts)}"
        + "; the file declares no direction, and --directed makes edges one-way" * assumed
    )


def load_graph(args: argparse.Namespace) -> "CSRGraph":
    loaded = read_file(args)
    note_assumptions(args, loaded)
    return loaded.graph


def describe_hierarchy(info: dict[str, Any]) -> str:
    text = f"{info['shortcuts']:,} shortcuts"
    if info["core"]:
        text += f"; contraction stopped at a core of {info['core']:,} vertices"
    return text if info["used"] else f"{text}, so large that queries will not use the hierarchy"


def describe(graph: "CSRGraph") -> str:
    direction = "directed" if graph.directed else "undirected"
    return f"{graph.num_vertices:,} vertices, {graph.num_edges:,} edges, {direction}"


def abridged(items: list[str], most: int) -> str:
    return " ".join(items if len(items) <= most else [*items[: most // 2], "...", *items[-most // 2 :]])


def print_rows(rows: dict[str, str], file: TextIO | None = None) -> None:
    """Labels and values, in two columns. What the terminal's encoding lacks is spelt out."""
    file, width = file or sys.stdout, max(map(len, rows)) + 2
    text = "\n".join(f"{label:{width}}{printable(value)}" for label, value in rows.items())
    encoding = file.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=file)


def check_output(output: str, args: argparse.Namespace) -> None:
    """Refuse, before any long work, an output that cannot be written or would replace the input."""
    if output != "-":
        files.check_writable(output)
        if Path(output).is_file() and Path(args.file).is_file() and Path(output).samefile(args.file):
            raise ValueError(f"{output} is the file being read; give the output another name")


def add_memory_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("graphs larger than memory")
    group.add_argument(
        "--memory", metavar="SIZE", help="a budget such as 4G; edges that do not fit stay on a disk"
    )
    group.add_argument(
        "--scratch", metavar="DIR", help="where they go (default: the system's temporary folder)"
    )


def list_flag(kind: type | tuple[str, ...]) -> dict[str, Any]:
    """The keywords of `add_argument` for a flag that takes one value of a type or choice, or several."""
    one = f"one of {', '.join(kind)}" if isinstance(kind, tuple) else "a number"

    def values(listed: str) -> list[Any]:
        words = [word.strip() for word in listed.split(",")]
        try:
            return list(
                dict.fromkeys(kind[kind.index(w)] if isinstance(kind, tuple) else kind(w) for w in words)
            )
        except ValueError:
            raise argparse.ArgumentTypeError(f"give {one}, or a list with commas, not {listed!r}") from None

    return {"type": values} | ({"metavar": f"{{{','.join(kind)}}}"} if isinstance(kind, tuple) else {})


def add_tuning_flags(
    parser: argparse.ArgumentParser, only: Collection[str] | None = None, lists: bool = False
) -> None:
    group = parser.add_argument_group("tuning (never changes a depth)")
    for option in fields(Options):
        if only is not None and option.name not in only:
            continue
        kind = option.metadata["kind"]
        accepts: dict[str, Any] = {"choices": kind} if isinstance(kind, tuple) else {"type": kind}
        if lists:
            accepts = list_flag(kind)
        default = "chosen by hetbfs" if option.default is None else option.default
        meaning = f"{option.metadata['meaning']} (default: {default})"
        group.add_argument(f"--{option.name.replace('_', '-')}", help=meaning, **accepts)


def tuning_keywords(args: argparse.Namespace) -> dict[str, Any]:
    """The tuning flags that were given, as keywords."""
    given = {option.name: getattr(args, option.name, None) for option in fields(Options)}
    return {name: value for name, value in given.items() if value is not None}
