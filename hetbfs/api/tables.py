"""Answers as tables in the user's ids."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.algorithms.betweenness.result import EdgeScores
from hetbfs.algorithms.dijkstra.result import Reached
from hetbfs.errors import HetbfsError
from hetbfs.graph.ids import Ids


def to_pandas(ids: Ids, parents: NDArray[np.int32], name: str, values: NDArray) -> Any:
    """The columns are vertex, `name` (from `values`, by position) and parent, of each reached vertex."""
    try:
        import pandas as pd
    except ImportError:
        raise HetbfsError("to_pandas needs pandas: pip install pandas") from None
    reached = np.flatnonzero(parents >= 0)
    above = parents[reached].astype(np.int64)
    return pd.DataFrame({"vertex": ids.take(reached), name: values[reached], "parent": ids.take(above)})


def to_arrow(ids: Ids, parents: NDArray[np.int32], name: str, values: NDArray) -> Any:
    """The same as an Arrow table."""
    import pyarrow as pa

    reached, lookup = np.flatnonzero(parents >= 0), _arrow_lookup(ids)
    return pa.table({"vertex": lookup(reached), name: values[reached], "parent": lookup(parents[reached])})


def of_neighbourhoods(ids: Ids, batches: Iterator[Reached], name: str) -> Any:
    """The columns are source, vertex and `name`."""
    import pyarrow as pa

    lookup = _arrow_lookup(ids)
    return pa.concat_tables(pa.table(batch.columns(lookup, name)) for batch in batches)


def of_edges(ids: Ids, scores: EdgeScores) -> Any:
    import pyarrow as pa

    return pa.table(scores.columns(_arrow_lookup(ids)))


def _arrow_lookup(ids: Ids) -> Callable[[NDArray], Any]:
    """An Arrow column has one type. Ids that share none that Arrow knows become text."""
    import pyarrow as pa

    from hetbfs.io import tables_out

    if not ids.are_integers and len(set(map(type, ids.values))) == 1:
        with contextlib.suppress(pa.ArrowException, OverflowError, UnicodeError):
            return pa.array(ids.array.tolist()).take
    return tables_out.id_lookup(ids, "", for_spreadsheet=False)
