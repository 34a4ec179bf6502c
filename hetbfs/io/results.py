"""A result as a table, with a row for each vertex."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.ids import Ids
from hetbfs.io import tables_out
from hetbfs.io.tables_out import ROWS_PER_BATCH, Destination
from hetbfs.runtime import progress


def write_result(path: Destination, ids: Ids, depths: NDArray[np.int32], parents: NDArray[np.int32]) -> None:
    """A search. A vertex that was not reached has the depth -1 and no parent."""
    write_columns(path, ids, {"depth": depths}, parents)


def write_columns(
    path: Destination, ids: Ids, columns: dict[str, NDArray], parents: NDArray[np.int32] | None = None
) -> None:
    """Write each vertex's id, its number from each column, and its parent's id if `parents` are given.

    Parquet if the name ends in .parquet, else CSV (tabs for .tsv). "-" is standard output.
    """
    suffix = tables_out.suffix_of(path)
    as_parquet = suffix in (".parquet", ".pq")
    lookup = tables_out.id_lookup(ids, path, for_spreadsheet=not as_parquet)

    def batches() -> Iterator[dict[str, Any]]:
        for start in range(0, len(ids) or 1, ROWS_PER_BATCH):
            part = slice(start, min(start + ROWS_PER_BATCH, len(ids)))
            batch = {"vertex": lookup(np.arange(part.start, part.stop))}
            batch |= {name: tables_out.integers(values[part]) for name, values in columns.items()}
            yield batch if parents is None else batch | {"parent": lookup(parents[part])}
            phase.advance(ROWS_PER_BATCH)

    with progress.phase("Writing", len(ids)) as phase:
        if as_parquet:
            tables_out.write_parquet(path, batches(), {})
        else:
            delimiter = "\t" if suffix == ".tsv" else ","
            names = ["vertex", *columns, *["parent"] * (parents is not None)]
            tables_out.write_text(path, delimiter.join(names) + "\n", batches(), delimiter)
