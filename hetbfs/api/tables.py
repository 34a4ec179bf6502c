"""A search's tree as a table in the user's ids: a row for each vertex that was reached, by position."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.errors import HetbfsError
from hetbfs.graph.ids import Ids


def to_pandas(ids: Ids, parents: NDArray[np.int32], name: str, values: NDArray) -> Any:
    """The columns are vertex, `name` (from `values`, by position) and parent."""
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


def _arrow_lookup(ids: Ids) -> Callable[[NDArray], Any]:
    """An Arrow column has one type. Ids that share none that Arrow knows become text."""
    import pyarrow as pa

    from hetbfs.io import tables_out

    if not ids.are_integers and len(set(map(type, ids.values))) == 1:
        with contextlib.suppress(pa.ArrowException, OverflowError, UnicodeError):
            return pa.array(ids.array.tolist()).take
    return tables_out.id_lookup(ids, "", for_spreadsheet=False)
