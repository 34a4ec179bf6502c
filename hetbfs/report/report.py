"""Report: the outcome of one run, and its JSON file."""

import copy
import json
import math
import os
from pathlib import Path
from typing import Any

from hetbfs.report import reference, text
from hetbfs.report.schema import ReportError, check_report, interval_of, kernel_of
from hetbfs.runtime import files

_LARGEST_FILE = 1 << 28


def _finite(spelling: str) -> float:
    if not math.isfinite(value := float(spelling)):
        raise ValueError(f"{spelling:.20} is not a finite number")
    return value


def _parse(content: bytes) -> Any:
    if len(content) > _LARGEST_FILE:
        raise ReportError("this is not a hetbfs report: it is far too large")
    try:
        return json.loads(content, parse_float=_finite, parse_constant=_finite)
    except (ValueError, RecursionError) as error:
        raise ReportError(f"the report is damaged, or is not JSON: {error}") from None


class Report:
    """The outcome of `hetbfs.run`. Printing it gives the summary.

    Args:
        data: A report's contents, as `to_dict` gives them.
    """

    def __init__(self, data: dict[str, Any]) -> None:
        check_report(data)
        self._data = copy.deepcopy(data)

    @property
    def gteps(self) -> float:
        """The harmonic mean over the roots, in billions of traversed edges a second."""
        return self._data["harmonic_mean_teps"] / 1e9

    @property
    def mteps_per_watt(self) -> float | None:
        """Millions of traversed edges a second for each watt, or None if no energy was measured."""
        energy = self._data["energy"]
        return None if energy is None else energy["mteps_per_watt"]

    @property
    def gteps_interval(self) -> tuple[float, float] | None:
        """The 95% confidence interval of `gteps`, or None for one repeat."""
        return interval_of(self._data, "gteps")

    @property
    def mteps_per_watt_interval(self) -> tuple[float, float] | None:
        """The 95% confidence interval of `mteps_per_watt`, or None for one repeat or no energy."""
        return interval_of(self._data, "mteps_per_watt")

    def to_dict(self) -> dict[str, Any]:
        """A copy of all that the report holds, as `save` writes it."""
        return copy.deepcopy(self._data)

    def to_json(self) -> str:
        """All that the report holds, as JSON text."""
        return json.dumps(self._data, indent=1, allow_nan=False)

    def summary(self) -> str:
        """The main figures, as `hetbfs run` prints them."""
        return text.summary(self._data)

    def graph500(self) -> str:
        """The lines that the Graph500 reference code prints, without those that this run has no value for."""
        return reference.lines(self._data)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the report as JSON, with the version of its format.

        Args:
            path: The file to write.
        """
        with files.replacing(path) as temporary:
            temporary.write_text(self.to_json() + "\n", "utf-8")

    def save_submission(self, folder: str | os.PathLike[str]) -> None:
        """Write the files of a Green Graph500 entry, with a checklist of the list's conditions.

        Args:
            folder: Where to write them. It is made if it does not exist.
        """
        from hetbfs.report import submission

        submission.write(self, Path(folder))

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Report":
        """Read a saved report.

        Args:
            path: A file that `save` or `hetbfs run --output` wrote.

        Raises:
            HetbfsError: The report is damaged or has a newer format. The message says which.
        """
        with Path(path).open("rb") as file:
            content = file.read(_LARGEST_FILE + 1)
        try:
            return cls(_parse(content))
        except ReportError as error:
            raise ReportError(f"{path}: {error}") from None
        except RecursionError:
            raise ReportError(f"{path}: the report is damaged: it is nested too deeply") from None

    def __str__(self) -> str:
        return self.summary()

    def __repr__(self) -> str:
        data = self._data
        kernel = "" if kernel_of(data) == "bfs" else f" of {kernel_of(data).upper()}"
        where = (
            f"{data['device']!r}, {data['graph']['name']!r}{'' if data['validated'] else ', not validated'}"
        )
        return f"<Report: {self.gteps:.3g} GTEPS{kernel} on {where}>"
