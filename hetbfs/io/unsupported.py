"""Files that are mistaken for graphs, or hold one in a format that is not read: say which."""

import re

from hetbfs.io.source import Source
from hetbfs.io.text.reader import Text

_THROUGH_NETWORKX = "which is not read; load it with NetworkX and pass that graph, or export its edges as CSV"
_BINARY = {
    rb"7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18|\x1f\x9d": "an archive of another kind; unpack it first",
    rb"\xd0\xcf\x11\xe0": "an old office document; save it as .xlsx or CSV",
    rb"\x89HDF|MATLAB \d": "an HDF5 or MATLAB 7.3 file; save it from MATLAB with -v7",
    rb"%PDF-|\x89PNG|\xff\xd8\xff|GIF8[79]a": "a document or a picture, not a graph",
    rb"\x80[\x02-\x05]": "a pickle, which is never opened; load it in Python and pass the graph",
}
_TEXT = {
    r"version https://git-lfs": "a Git LFS pointer, not the file itself; fetch that with `git lfs pull`",
    r"(<\?xml[^>]*>\s*)?(<!--|<!doctype html|<(html|head|body|title|h1|meta|script|error)[\s>])"
    r"|(\d{3}:? )?(not found|forbidden|unauthorized|access denied|bad gateway|too many requests)\.?$": (
        "an HTML page or a server's error, not a graph; the download may have failed"
    ),
    r"```[a-z]*\n[\[{<]": "a document inside a Markdown code fence; remove the lines of backticks",
    r"(//[^\n]*\n)+[\[{]": "JSON below a comment, which JSON does not allow; remove the // lines",
    r"<\?xml|<!--": "XML, but neither GraphML nor GEXF",
    r"\([^()\n]*,[^()\n]*\),?(\n|$)": "a list of tuples; remove the brackets, or pass the list in Python",
    r"(t [^\n]*\n)?(v \d+ \S[^\n]*\n){2}": "a list of 'v' and 'e' lines; keep only the 'e' lines",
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
