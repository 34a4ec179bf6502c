"""Files that are mistaken for graphs, or hold one in a format that is not read: say which."""

import re

from hetbfs.io.source import Source
from hetbfs.io.text.reader import Text

_THROUGH_NETWORKX = "which is not read; load it with NetworkX and pass that graph, or export its edges as CSV"
_BINARY = {
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard; pipe it in, as in `zstd -dc FILE | hetbfs info -`",
    rb"7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18|\x1f\x9d": "an archive of another kind; unpack it first",
    rb"\x93NUMPY|ARROW1\0": "a NumPy or Arrow file; pass its columns to Graph.from_edges in Python",
    rb"\xd0\xcf\x11\xe0": "a spreadsheet or another office document; save it as CSV",
    rb"\x89HDF|MATLAB \d": "an HDF5 or MATLAB file; open it with SciPy and pass the matrix",
    rb"%PDF-|\x89PNG|\xff\xd8\xff|GIF8[79]a": "a document or a picture, not a graph",
    rb"\x80[\x02-\x05]": "a pickle, which is never opened; load it in Python and pass the graph",
}
_TEXT = {
    r"version https://git-lfs": "a Git LFS pointer, not the file itself; fetch that with `git lfs pull`",
    r"(<\?xml[^>]*>\s*)?(<!--|<!doctype html|<(html|head|body|title|h1|meta|script|error)[\s>])"
    r"(?!.*<(graphml|gexf))"
    r"|(\d{3}:? )?(not found|forbidden|unauthorized|access denied|bad gateway|too many requests)\.?$": (
        "an HTML page or a server's error, not a graph; the download may have failed"
    ),
    r"<\?xml|<!--|<graphml|<gexf": f"XML, such as GraphML or GEXF, {_THROUGH_NETWORKX}",
    r'\{\s*["}]|\[\s*[\[{\]]|\[\s*\d+\s*,': f"JSON, {_THROUGH_NETWORKX}",
    r"((creator|version) [^\n]*\n)*graph\s*\[": f"GML, {_THROUGH_NETWORKX}",
    r"\([^()\n]*,[^()\n]*\),?(\n|$)": "a list of tuples; remove the brackets, or pass the list in Python",
    r"(t [^\n]*\n)?(v \d+ \S[^\n]*\n){2}": "a list of 'v' and 'e' lines; keep only the 'e' lines",
    r"\*(vertices|network)\b": f"a Pajek file, {_THROUGH_NETWORKX}",
    r"(strict\s+)?(di)?graph\b[^\n{]{0,80}\s?\{(?![}'])": f"a Graphviz file, {_THROUGH_NETWORKX}",
    r">>(graph|sparse|digraph)6<<|nodedef>|dl\s+n\s*=|33D32945|section graph\n": (
        f"a graph format {_THROUGH_NETWORKX}"
    ),
}


def refuse_binary(source: Source) -> None:
    for magic, what in _BINARY.items():
        if re.match(magic, source.start):
            raise source.error(f"this is {what}")


def refuse_text(text: Text) -> None:
    start = "\n".join(line.text for line in text.opening[:20])[:4096]
    for pattern, what in _TEXT.items():
        if re.match(pattern, start, re.IGNORECASE | re.DOTALL):
            raise text.error(f"this is {what}", text.opening[0].number)
