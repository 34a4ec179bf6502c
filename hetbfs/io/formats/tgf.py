"""The Trivial Graph Format: "id label" for each vertex, a line of "#", then "source target label"."""

from hetbfs.io.contents import Contents, Request, WrongFormat, require_unnamed_weights
from hetbfs.io.documents.collector import Collector
from hetbfs.io.documents.scanner import Lines, has_suffix
from hetbfs.io.text.reader import Text


def recognises(text: Text) -> bool:
    """Whether a lone "#" follows a list of vertices. `read` decides, by whether the edges keep to them."""
    if not text.opening:
        return False
    if has_suffix(text, ".tgf") or any(
        c.text == "#" and c.number > text.opening[0].number for c in text.comments
    ):
        return True
    rows = [[*line.text.split(None, 1), ""] for line in text.opening]
    numbered = [row[0] for row in rows] in ([str(n + first) for n in range(len(rows))] for first in (0, 1))
    labelled = all(row[1] in ("", row[0]) for row in rows) or not any(row[1][:1].isdigit() for row in rows)
    return numbered and labelled and any(b"\n#\n" in b"\n" + chunk for _, chunk in text.chunks())


def read(text: Text, request: Request) -> Contents:
    lines, in_edges = Lines(text), False
    found = Collector(text, request, lines.error)

    def refuse(cause: str) -> Exception:
        return lines.error(cause) if request.format or has_suffix(text, ".tgf") else WrongFormat()

    weights = []
    for line in lines:
        words = line.split(None, 2)
        if line.startswith("#"):
            in_edges |= line == "#" and bool(found.codes)
        elif not words:
            continue
        elif not in_edges:
            if words[0] in found.codes:
                raise refuse(f"the vertex {words[0][:40]!r} is listed twice, with no line of '#' before")
            found.vertex(words[0])
        elif len(words) < 2 or words[0] not in found.codes or words[1] not in found.codes:
            raise refuse("expected two of the vertices that are listed above the '#'")
        else:
            found.edge(words[0], words[1])
            weights += [words[2] if len(words) > 2 else None] * found.wants_weights
    if not len(found) and not (in_edges and (request.format or has_suffix(text, ".tgf"))):
        raise refuse("there is no line of '#' with edges below it")
    require_unnamed_weights(text.source, request)
    for edge, weight in enumerate(weights):
        found.weigh(weight, edge)
    return found.contents("tgf", None)
