"""Writing a graph: choose the format, and hand the graph to its writer."""

from pathlib import Path

from hetbfs.graph.graph import CSRGraph
from hetbfs.io import tables_out
from hetbfs.io.formats.registry import SUFFIXES, WRITTEN
from hetbfs.io.tables_out import Destination
from hetbfs.runtime import arguments

# A saved graph under one of these names would mislead.
_OTHER_SUFFIXES = (".zip", ".tar", ".tgz", ".gml", ".gexf", ".json", ".dot", ".net", ".xlsx")
_ALSO_SAVED = (".graph", ".e")  # read as other formats, but accepted as names of saved graphs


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
