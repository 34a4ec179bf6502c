"""Excel and OpenDocument workbooks: the sheet that holds edges, read by the rules of any table."""

import json
import re
import zipfile

from hetbfs.graph import numbering
from hetbfs.io.contents import Contents, Request
from hetbfs.io.documents import child
from hetbfs.io.formats import edge_list
from hetbfs.io.source import Source
from hetbfs.io.tables import headings
from hetbfs.runtime import limits
from hetbfs.runtime.text import usual_spelling

Cells = list[list]
_EDGE_SHEET = re.compile(r"(edge|link|arc|relationship|tie|connection)s?[ _-]?(list|table)?", re.IGNORECASE)
_VERTEX_SHEET = re.compile(r"(nodes?|vertices|vertex)[ _-]?(list|table)?", re.IGNORECASE)
_VERTEX_COLUMNS = ("id", "vertex", "node", "name", "label")
_TITLE_ROWS = 5


def recognises(source: Source) -> bool:
    if not source.start.startswith(b"PK\x03\x04"):
        return False
    if b"application/vnd.oasis.opendocument.spreadsheet" in source.start[:200]:
        return True
    with source.stream() as stream:
        try:
            names = zipfile.ZipFile(stream).namelist()
        except (ValueError, RuntimeError, OverflowError):
            return False
    return any(name.startswith("xl/workbook.") for name in names) or {"mimetype", "content.xml"} <= set(names)


def _header_row(rows: Cells) -> int | None:
    """Where a header names the two ends of the edges."""
    candidates = (list(map(str, row)) for row in rows[:_TITLE_ROWS])
    return next((at for at, row in enumerate(candidates) if headings.named_ends(row)), None)


def _edge_sheet(source: Source, sheets: dict[str, Cells]) -> str:
    filled = [name for name, rows in sheets.items() if any(cell != "" for row in rows for cell in row)]
    named = [name for name in filled if _EDGE_SHEET.fullmatch(name.strip())]
    headed = [name for name in filled if _header_row(sheets[name]) is not None]
    found = named or headed or [name for name in filled if not _VERTEX_SHEET.fullmatch(name.strip())]
    if len(found) != 1:
        cause = "cannot tell which" if found else "none"
        raise source.error(
            f"{cause} of the sheets {headings.listed(list(sheets))} holds the edges; name it Edges"
        )
    return found[0]


def _spelt(cell: object) -> str:
    return (
        str(int(cell)) if isinstance(cell, float) and cell.is_integer() else usual_spelling(str(cell)).strip()
    )


def _add_vertices(contents: Contents, rows: Cells) -> None:
    """Add those of a sheet of vertices that no edge names. Its column of ids has all that the edges do."""
    known = contents.ids.array.tolist()
    spelt = set(map(str, known))
    for at, header in enumerate(rows[:_TITLE_ROWS]):
        for column in (
            index for index, name in enumerate(header) if str(name).strip().lower() in _VERTEX_COLUMNS
        ):
            names = [_spelt(row[column]) for row in rows[at + 1 :] if row[column] != ""]
            if spelt <= set(names):
                added = [name for name in names if name not in spelt]
                integers = contents.ids.are_integers and all(
                    re.fullmatch(r"0|-?[1-9]\d{0,30}", name) for name in added
                )
                labels = [*known, *map(int, added)] if integers else [*map(str, known), *added]
                contents.ids, positions = numbering.number_labels(labels)
                contents.blocks = [positions[block] for block in contents.blocks]
                return
    contents.notes.append("the sheet of vertices lacks some that the edges name, so it was not used")


def _declared_direction(sheets: dict[str, Cells]) -> bool | None:
    """NodeXL's setting."""
    for row in sheets.get("Misc", []):
        if "Graph Directedness" in row[:-1]:
            return row[row.index("Graph Directedness") + 1] == "Directed"
    return None


def read(source: Source, request: Request) -> Contents:
    found = child.parse("workbook", source)
    limits.require_memory(16 * len(found), f"reading {source.name}")
    sheets: dict[str, Cells] = json.loads(found)
    name = _edge_sheet(source, sheets)
    rows, titles = sheets[name], _header_row(sheets[name]) or 0
    contents = edge_list.read_rows(f"{source.name}, sheet {name!r}", [[]] * titles + rows[titles:], request)
    contents.format = "workbook"
    if contents.directed is None:
        contents.directed = _declared_direction(sheets)
    for other in filter(_VERTEX_SHEET.fullmatch, sheets):
        if sheets[other] and request.format != "bipartite":
            _add_vertices(contents, sheets[other])
    return contents
