"""hetbfs measure"""

import argparse
import json
import subprocess
import sys
from typing import Any

import hetbfs
from hetbfs.cli import common, run
from hetbfs.runtime import files

_KILLED_BY_SIGNAL = 128  # plus its number, as a shell reports it


def configure(parser: argparse.ArgumentParser) -> None:
    run.add_meter_flags(parser)
    parser.add_argument("--output", metavar="F.json", help="also save the figures and the power trace")
    parser.add_argument(
        "command", nargs=argparse.REMAINDER, metavar="-- COMMAND ...", help="a program and its arguments"
    )


def _rows(figures: dict[str, Any]) -> dict[str, str]:
    from hetbfs.report.text import duration, figure, scope_of

    rows = {"Time": duration(figures["seconds"])}
    if figures["joules"] is not None:
        rows["Energy"] = f"{figure(figures['joules'])} J ({scope_of(figures)})"
        rows["Power"] = f"{figure(figures['watts'])} W"
        rows["Meter"] = figures["meter"]
    return rows


def _exit_status(command: list[str]) -> int:
    try:
        status = subprocess.run(command, check=False, close_fds=False).returncode
    except OSError as error:
        hint = "; it runs with no shell, so give each word on its own" * (" " in command[0])
        raise OSError(f"cannot run {command[0]}: {error.strerror}{hint}") from None
    return status if status >= 0 else _KILLED_BY_SIGNAL - status


def execute(args: argparse.Namespace) -> int:
    command = args.command[1:] if args.command[:1] == ["--"] else args.command
    if not command:
        raise ValueError("give the command to measure, as in: hetbfs measure -- ./bfs -g 20")
    if args.output is not None:
        files.check_writable(args.output)
    with hetbfs.measure(args.energy, args.power_command, power_scope=args.power_scope) as used:
        status = _exit_status(command)
    figures = used.to_dict() | {"exit_status": status}
    common.print_rows(_rows(figures), sys.stderr)  # standard output is the command's
    for note in used.notes:
        common.note(note)
    if args.output is not None:
        with files.replacing(args.output) as temporary:
            temporary.write_text(json.dumps(figures, indent=1) + "\n", "utf-8")
    return status
