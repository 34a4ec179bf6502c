"""What an edge list declares: in the comments of SNAP and KONECT, TNTP's metadata, or LDBC's side files."""

import re
from dataclasses import dataclass, field

from numpy.typing import NDArray

from hetbfs.graph import numbering
from hetbfs.io.contents import Request, counts
from hetbfs.io.text.reader import Fields, Text, legacy_text
from hetbfs_kernels.cpu.io.fields import NUMBER

TNTP = re.compile(r"<NUMBER OF [A-Z]+>")
_TNTP_COLUMNS = "init_node term_node capacity length free_flow_time b power speed toll link_type"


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
    header: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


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


def _from_tntp(text: Text) -> Declared:
    """A road network: lines such as "<NUMBER OF LINKS> 76", then "~" and the headings, then an arc a line."""
    tags = (re.match(r"<([A-Z ]+)>\s*([0-9]{1,30})", line.text) for line in text.opening)
    found = {tag[1]: (int(tag[2]), line.number) for tag, line in zip(tags, text.opening, strict=True) if tag}
    if "NUMBER OF LINKS" not in found:
        raise text.error("this TNTP file has no <NUMBER OF LINKS>; the network is in the _net file")
    declared = Declared("tntp", True, False, *found["NUMBER OF LINKS"], header=_TNTP_COLUMNS.split())
    if "NUMBER OF NODES" in found:
        declared.sides = (found["NUMBER OF NODES"][0],) * 2
    for line in (
        line.text.strip("~; \t") for line in text.opening if re.match(r"(?i)~\s*(init|tail|from)", line.text)
    ):
        names = re.split(r"\s*\t\s*|\s{2,}" if re.search(r"\t|  ", line) else " ", line)
        if len(names) == len(text.opening[-1].text.rstrip(";").split()):
            declared.header = declared.header[:2] + names[2:]
    if (zones := found.get("FIRST THRU NODE", (1,))[0] - 1) > 0:
        declared.notes.append(
            f"paths may pass through the vertices 1 to {zones:,}, which <FIRST THRU NODE> reserves for the "
            "ends of trips; to forbid that, remove the links that leave them"
        )
    return declared


def _listed_vertices(fields: Fields) -> NDArray:
    fields = fields.filled()
    fields.refuse(fields.column(0) <= NUMBER, "expected a vertex's integer id")
    return numbering.narrowed(fields.column(0))


def declarations(text: Text, request: Request) -> Declared:
    if text.opening and TNTP.match(text.opening[0].text):
        return _from_tntp(text)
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
