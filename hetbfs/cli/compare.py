"""hetbfs compare"""

import argparse
import os
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import hetbfs
from hetbfs.cli import common
from hetbfs.runtime import files

if TYPE_CHECKING:
    from hetbfs.report.comparison import Comparison

_FORMS = {
    "html": ("PAGE.html", "write one self-contained page, with charts"),
    "csv": ("F.csv", "write a row for each run"),
    "markdown": ("F.md", "write the tables as Markdown"),
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("reports", nargs="+", metavar="R.json", help="reports saved by hetbfs run --output")
    add_form_flags(parser)


def add_form_flags(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("saving the comparison")
    for form, (metavar, meaning) in _FORMS.items():
        group.add_argument(f"--{form}", metavar=metavar, help=meaning)
    group.add_argument("--charts", metavar="DIR", help="write the page's charts as SVG and PDF files")


def _wanted(args: argparse.Namespace) -> dict[str, str]:
    return {form: path for form in _FORMS if (path := getattr(args, form)) is not None}


def check_folder(folder: str) -> None:
    """Refuse now a folder that cannot be made or written to."""
    existing = next(each for each in (Path(folder), *Path(folder).absolute().parents) if each.exists())
    if not existing.is_dir():
        raise NotADirectoryError(f"cannot write to the folder {folder}: {existing} is a file")
    if not os.access(existing, os.W_OK):
        raise PermissionError(f"cannot write to the folder {folder}: {existing} is read-only")


def check_forms(args: argparse.Namespace, others: Sequence[str]) -> None:
    """Refuse now what cannot be written, or would replace another of the command's files."""
    taken = {Path(path).resolve() for path in others}
    for form, path in _wanted(args).items():
        files.check_writable(path)
        if path.lower().endswith(".json"):  # as in `--html *.json`, which would cost the first report
            raise ValueError(f"--{form} takes the file to write, and {path} is named like a report")
        if Path(path).resolve() in taken:
            raise ValueError(f"--{form} would replace {path}, which this command also uses")
        taken.add(Path(path).resolve())
    if args.charts is not None:
        check_folder(args.charts)
    if args.html is not None or args.charts is not None:
        from hetbfs.report.charts import require_matplotlib

        require_matplotlib()


def save_forms(comparison: "Comparison", args: argparse.Namespace) -> None:
    for form, path in _wanted(args).items():
        content = getattr(comparison, f"to_{form}")()
        with files.replacing(path) as temporary:
            temporary.write_text(content, "utf-8")
    if args.charts is not None:
        comparison.save_charts(args.charts)


def execute(args: argparse.Namespace) -> None:
    check_forms(args, args.reports)
    comparison = hetbfs.compare(args.reports)
    try:
        common.show(str(comparison))
    finally:
        save_forms(comparison, args)
