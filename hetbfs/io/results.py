"""A result as a table in the user's ids."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.ids import Ids
from hetbfs.io import tables_out
from hetbfs.io.tables_out import ROWS_PER_BATCH, Destination
from hetbfs.runtime import progress

_BY_SUFFIX = {".parquet": "parquet", ".pq": "parquet", ".tsv": "tsv"}


@dataclass(frozen=True)
class TableFile:
    """Where and how a table is written. The path "-" is standard output."""

    path: Destination
    to: str | None = None  # "csv", "tsv" or "parquet"; if None, the suffix tells
    raw_ids: bool = False  # whether to leave as it is a name that a spreadsheet would run

    @property
    def format(self) -> str:
        return self.to or _BY_SUFFIX.get(tables_out.suffix_of(self.path), "csv")

    @property
    def _for_spreadsheet(self) -> bool:
        return self.format != "parquet" and not self.raw_ids

    def changes(self, ids: Ids) -> bool:
        """Whether some id is written with an apostrophe before it."""
        return self._for_spreadsheet and tables_out.holds_formulas(ids)

    def id_lookup(self, ids: Ids) -> Callable[[NDArray], Any]:
        """A function from positions to an Arrow array of ids, with a null for -1."""
        return tables_out.id_lookup(ids, self.path, self._for_spreadsheet)

    def write(self, names: list[str], batches: Iterable[dict[str, Any]]) -> None:
        """Each batch has an Arrow array for each name. There must be one, if only an empty one."""
        if self.format == "parquet":
            return tables_out.write_parquet(self.path, batches, {})
        delimiter = "\t" if self.format == "tsv" else ","
        tables_out.write_text(self.path, delimiter.join(names) + "\n", batches, delimiter)


def reached_rows(
    ids: Ids, columns: dict[str, NDArray], parents: NDArray[np.int32]
) -> tuple[Ids, dict[str, NDArray], NDArray[np.int32]]:
    """The arguments of `write_columns`, cut down to the vertices that a search reached."""
    reached = np.flatnonzero(parents >= 0)
    rows = np.empty(len(parents), np.int32)
    rows[reached] = np.arange(len(reached))
    return (
        Ids(ids.take(reached)),
        {name: each[reached] for name, each in columns.items()},
        rows[parents[reached]],
    )


def write_columns(
    file: TableFile, ids: Ids, columns: dict[str, NDArray], parents: NDArray[np.int32] | None = None
) -> None:
    """Write each vertex's id, its number from each column, and its parent's id if `parents` are given."""
    lookup = file.id_lookup(ids)

    def batches() -> Iterator[dict[str, Any]]:
        for start in range(0, len(ids) or 1, ROWS_PER_BATCH):
            part = slice(start, min(start + ROWS_PER_BATCH, len(ids)))
            batch = {"vertex": lookup(np.arange(part.start, part.stop))}
            batch |= {name: tables_out.integers(values[part]) for name, values in columns.items()}
            yield batch if parents is None else batch | {"parent": lookup(parents[part])}
            phase.advance(ROWS_PER_BATCH)

    with progress.phase("Writing", len(ids)) as phase:
        file.write(["vertex", *columns, *["parent"] * (parents is not None)], batches())
