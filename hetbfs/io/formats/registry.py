"""Every format, a line each. The command line's help lists them, so this imports nothing heavy.

A format is a module of this package, imported when first tried, with:

    recognises(data) -> bool             whether the content looks like this format
    read(data, request) -> Contents      may raise WrongFormat to pass the file on to the next format
    write(path, graph, name) -> notes    if its line has `writes`

`data` is a `Source` for the kinds "zip" and "binary", and a `Text` for "text" and "rows".
"""

import importlib
from collections.abc import Mapping
from types import ModuleType
from typing import Literal, NamedTuple

# "zip" is a zip archive that is one document, so it is not unpacked. "text" has a signature.
# "rows" is told only by the shape of its lines, so it is tried after everything else.
Kind = Literal["saved", "zip", "binary", "text", "rows"]


class Format(NamedTuple):
    module: str
    kind: Kind
    names: str  # what `format` accepts. Of several formats with one name, the content decides.
    suffixes: str = ""  # which mark the graph among an archive's members
    table: bool = False  # whether `columns` applies
    writes: Mapping[str, str] = {}  # each name that `save` accepts, and the suffixes that choose it
    marks: str = ""  # the start of such a text holds one of these, so most files need not import the module

    def load(self) -> ModuleType:
        return importlib.import_module(f"hetbfs.io.formats.{self.module}")


_EDGE_LISTS = "edgelist csv tsv snap konect ldbc tntp ncol names counted bipartite"
_WRITTEN_LISTS = {"edgelist": ".el .txt .edges .edgelist .tsv", "csv": ".csv"}

# Within a kind, formats are tried in this order.
FORMATS = (
    Format("native", "saved", "hetbfs", ".hetbfs", writes={"hetbfs": ".hetbfs"}),
    Format("npz", "zip", "npz", table=True),
    Format("workbook", "zip", "workbook bipartite", table=True),
    Format("npy", "binary", "npy", table=True),
    Format("matlab", "binary", "mat"),
    Format("arrow", "binary", "arrow bipartite", table=True),
    Format("parquet", "binary", "parquet bipartite", table=True, writes={"parquet": ".parquet .pq"}),
    Format("gap", "binary", "sg", ".sg .wsg"),
    Format("graph500", "binary", "graph500"),
    Format("graphml", "text", "graphml names", writes={"graphml": ".graphml"}, marks="<"),
    Format("gexf", "text", "gexf", marks="<"),
    Format("json_graphs", "text", "json geojson", table=True, marks="{ ["),
    Format("gml", "text", "gml names", marks="["),
    Format("dot", "text", "dot", marks="{"),
    Format("pajek", "text", "pajek", marks="*"),
    Format("matrix_market", "text", "mtx bipartite", ".mtx", writes={"mtx": ".mtx"}, marks="%"),
    Format("ligra", "text", "ligra", marks="AdjacencyGraph"),
    Format("ntriples", "rows", "ntriples", marks="<"),
    Format("lgl", "rows", "lgl", marks="#"),
    Format("tgf", "rows", "tgf"),
    Format("sif", "rows", "sif"),
    Format("dimacs", "rows", "dimacs pace", ".gr .col"),
    Format("dense_text", "rows", "matrix", table=True),
    Format("metis", "rows", "metis", ".graph .metis"),
    Format("adjacency", "rows", "adjacency", ".adj .adjlist"),
    Format("edge_list", "rows", _EDGE_LISTS, ".e .edges .edgelist .el .wel", True, _WRITTEN_LISTS),
)

READ = tuple(sorted({name for format in FORMATS for name in format.names.split()}))
WRITTEN = {name: format for format in FORMATS for name in format.writes}
SUFFIXES = tuple(suffix for format in FORMATS for suffix in format.suffixes.split())


def of_kind(*kinds: Kind) -> list[Format]:
    return [format for kind in kinds for format in FORMATS if format.kind == kind]


def named(name: str) -> list[Format]:
    return [format for format in FORMATS if name in format.names.split()]
