"""What the comments of SNAP and KONECT, or the side files of LDBC, say about an edge list."""

import re
from dataclasses import dataclass

from numpy.typing import NDArray

from hetbfs.graph import numbering
from hetbfs.io.contents import Request, counts
from hetbfs.io.text.reader import Fields, Text, legacy_text
from hetbfs_kernels.cpu.io.fields import NUMBER


@dataclass
class Declared:
    format: str = "edgelist"
    directed: bool | None = None
    bipartite: bool = False
    edges: int = 0
    line: int | None = None  # where the counts stand
    sides: tuple[int, int] | None = None  # how many vertices the first and the second column count
    first_id: int = 1
    vertices: list[NDArray] | None = None


def _from_comments(text: Text) -> Declared:
    declared = Declared()
    for line in text.comments:
        if konect := re.match(r"%\s*(sym|asym|bip)\b(\s+[\w-]+)?[\s,;]*$", line.text):
            declared = Declared("konect", konect[1] == "asym", konect[1] == "bip")
        elif declared.format == "konect" and declared.line is None:
            if len(sizes := counts(line.text.lstrip("%").split())) == 3:
                declared.edges, declared.line, declared.sides = sizes[0], line.number, (sizes[1], sizes[2])
        elif snap := re.match(r"[#%]\s*(un)?directed( \w+)? (graph|network)\b", line.text, re.IGNORECASE):
            declared.directed = not snap[1] if declared.directed is None else declared.directed
        elif size := re.match(r"#\s*Nodes:\s*\d+,?\s+Edges:\s*([0-9]{1,30})\s*$", line.text):
            declared.format, declared.edges, declared.line = "snap", int(size[1]), line.number
    return declared


def _listed_vertices(fields: Fields) -> NDArray:
    fields = fields.filled()
    fields.refuse(fields.column(0) <= NUMBER, "expected a vertex's integer id")
    return numbering.narrowed(fields.column(0))


def declarations(text: Text, request: Request) -> Declared:
    declared, source = _from_comments(text), text.source
    stem, _, suffix = source.filename.rpartition(".")
    if suffix == "v" and request.format is None and (edge_file := source.sibling(f"{stem}.e")):
        raise text.error(f"this lists the vertices of {edge_file.name}; name that file instead")
    if suffix != "e":
        return declared
    if vertex_file := source.sibling(f"{stem}.v"):
        declared.format, declared.vertices = "ldbc", Text(vertex_file, None, text.pool).scan(_listed_vertices)
    if properties := source.sibling(f"{stem}.properties"):
        settings = legacy_text(properties.start)
        if direction := re.search(r"^graph\.\S+\.directed *[=:] *(true|false)", settings, re.MULTILINE):
            declared.directed = direction[1] == "true"
        if size := re.search(r"^graph\.\S+\.meta\.edges *[=:] *([0-9]{1,30})", settings, re.MULTILINE):
            declared.edges = int(size[1])
    return declared
