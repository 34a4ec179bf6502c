"""Writing a graph: choose the format, and hand the graph to its writer."""

import re
import reprlib
from pathlib import Path

from hetbfs.errors import HetbfsError
from hetbfs.graph.graph import CSRGraph
from hetbfs.graph.ids import Ids
from hetbfs.io import loading, tables_out
from hetbfs.io.formats.registry import SUFFIXES, WRITTEN
from hetbfs.io.tables_out import Destination
from hetbfs.io.text import names
from hetbfs.runtime import arguments

# A saved graph under one of these names would mislead.
_OTHER_SUFFIXES = (".zip", ".tar", ".tgz", ".gml", ".gexf", ".json", ".dot", ".net", ".xlsx")
_ALSO_SAVED = (".graph", ".e")  # read as other formats, but accepted as names of saved graphs
# Between zero bytes: a name that may pass for a number, a comment or a heading, or has odd characters.
_RISKY_NAME = re.compile(
    r"\0(?:[^\w]|[\d.,'+eE -]++\0|target\0)|[\x01-\x1f\x85\u200b\ufeff\ud800-\udfff]|[^\S ]\0"
)


def _by_suffix(path: Destination) -> str:
    suffix = tables_out.suffix_of(path)
    for name, format in WRITTEN.items():
        if suffix in format.writes[name].split():
            return name
    if suffix in (*SUFFIXES, *_OTHER_SUFFIXES) and suffix not in _ALSO_SAVED:
        raise ValueError(f"cannot write a {suffix} file; the formats written are {', '.join(WRITTEN)}")
    return "edgelist" if path == "-" or (tables_out.is_compressed(path) and not suffix) else "hetbfs"


def choose_format(path: Destination, format: str | None) -> str:
    format = _by_suffix(path) if format is None else arguments.choice("format", format, list(WRITTEN))
    if format == "hetbfs" and (path == "-" or tables_out.is_compressed(path)):
        raise ValueError(
            f"a saved graph is read as it lies on disk, so it needs a plain file, not {Path(path).name}"
        )
    if format == "hetbfs":
        tables_out.refuse_terminal(path)
    return format


def save(graph: CSRGraph, path: Destination, format: str | None) -> list[str]:
    """Returns a note for each thing that the format cannot hold."""
    format = choose_format(path, format)
    return WRITTEN[format].load().write(path, graph, format)


def _plainly_read_back(ids: Ids, format: str) -> bool:
    labels = [] if format == "hetbfs" or ids.are_integers else ids.array.tolist()
    if set(map(type, labels)) - {str}:
        return False
    joined = "\0".join(["", *labels, ""])
    plain = (
        joined.count("\0") == len(labels) + 1 and not _RISKY_NAME.search(joined) and names.are_plain(labels)
    )
    return plain or format == "parquet"


def changed_ids(graph: CSRGraph, path: Destination, format: str | None) -> list[str]:
    """A note if the file just saved does not give the same ids. Where that is in doubt, it is read back."""
    format, ids = choose_format(path, format), graph.ids
    advice = "a saved graph (.hetbfs) keeps every id"
    if format == "mtx":
        kept = not len(ids) or ids.consecutive == range(1, len(ids) + 1)
        return [] if kept else [f"Matrix Market has no ids: the vertices are now numbered 1 to {len(ids):,}"]
    if _plainly_read_back(ids, format):
        return []
    if path == "-" or not Path(path).is_file():
        return [f"some of the ids may be read back in another form; {advice}"]
    try:
        again = loading.read_file(path).graph.ids
    except HetbfsError as error:
        return [f"{path} cannot be read back as it is ({error}); {advice}"]
    known = {(type(each), each) for each in again.array.tolist()}
    lost = [each for each in ids.array.tolist() if (type(each), each) not in known][:1]
    return [f"{path} will give the id {reprlib.repr(each)} back in another form; {advice}" for each in lost]
