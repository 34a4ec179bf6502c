"""The table that a command writes for `--output`, and its flags."""

import argparse
from typing import TYPE_CHECKING

from hetbfs.cli import common

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from hetbfs.graph.ids import Ids
    from hetbfs.io.results import TableFile


def add_flags(parser: argparse.ArgumentParser, contents: str, of_search: bool = False) -> None:
    group = parser.add_argument_group("writing a table")
    group.add_argument(
        "--output", metavar="F.csv", help=f"write {contents} as CSV, or to a .parquet; - is standard output"
    )
    group.add_argument(
        "--output-format", choices=("csv", "tsv", "parquet"), help="(default: told from the suffix, else csv)"
    )
    group.add_argument(
        "--raw-ids",
        action="store_true",
        help="write ids unchanged, with no apostrophe before one that a spreadsheet would run",
    )
    if of_search:
        group.add_argument("--reached-only", action="store_true", help="leave out the vertices not reached")


def check(args: argparse.Namespace) -> None:
    """Refuse, before any long work, a table that cannot be written, or flags with no table."""
    if args.output is not None:
        return common.check_output(args.output, args)
    for name in ("output_format", "raw_ids", "reached_only"):
        if getattr(args, name, None):
            raise ValueError(f"--{name.replace('_', '-')} needs --output; give - for standard output")


def file_for(args: argparse.Namespace, ids: "Ids") -> "TableFile":
    """The file that the flags ask for. Says so if it will change some of these ids."""
    from hetbfs.io.results import TableFile

    file = TableFile(args.output, args.output_format, args.raw_ids)
    if file.changes(ids):
        common.note(
            "names that a spreadsheet would run are written with an apostrophe in front; "
            "--raw-ids or Parquet keeps them unchanged"
        )
    return file


def write(
    args: argparse.Namespace, ids: "Ids", columns: "dict[str, NDArray]", parents: "NDArray | None" = None
) -> None:
    """A row for each vertex, if `--output` asks for it."""
    if args.output is not None:
        from hetbfs.io import results

        if parents is not None and args.reached_only:
            ids, columns, parents = results.reached_rows(ids, columns, parents)
        results.write_columns(file_for(args, ids), ids, columns, parents)
