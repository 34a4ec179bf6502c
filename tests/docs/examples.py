"""Finding the examples in a Markdown page, running them, and comparing what they print with the page.

A page's examples run in order, in one folder, and its Python blocks share their variables. An example is a
`python` block, or an `sh` block that only calls hetbfs and makes or shows small files.

- `<!-- not run: reason -->` on the line before a block leaves it out.
- A `text` block that follows an example directly, or after one short paragraph, is its output. There `...`
  stands for any text, and the numbers in times and rates may differ.
- `<!-- output varies: reason -->` on the line before a `text` block keeps it from being compared.
"""

import contextlib
import io
import os
import re
import shlex
import subprocess
import sysconfig
from typing import NamedTuple

from markdown_it import MarkdownIt

_COMMANDS = {"hetbfs", "cat", "cut", "echo", "grep", "gzip", "head", "ls", "printf", "sort", "tail"}
_HERE_DOCUMENT = re.compile(r"<<-?\s*['\"]?(\w+)['\"]?(.*)\n(?s:.*?)^\s*\1$", re.MULTILINE)
_MEASURED = re.compile(r"\d[\d,.]*(?:e[+-]?\d+)? ?(?:[nuµm]?s|[kKMG]?TEPS(?:/W)?)\b")


class Example(NamedTuple):
    line: int
    language: str
    code: str
    output: str | None


def commands(script):
    """The programs that a shell script starts."""
    script = _HERE_DOCUMENT.sub(r"\2", script).replace("\\\n", " ")
    words = shlex.shlex(script.replace("\n", "\n;"), posix=True, punctuation_chars=True)
    words.whitespace_split = True
    found, expected = set(), True
    for word in words:
        if not word.strip(";|&"):
            expected = True
        elif expected and not re.match(r"\w+=", word):
            found.add(word)
            expected = False
    return found


def _is_marked(lines, block, mark):
    return block.map[0] > 0 and re.fullmatch(rf"<!-- {mark}: .+ -->", lines[block.map[0] - 1].strip())


def _output(lines, following):
    for block in following[:2]:
        if block.type == "fence" and block.info == "text":
            return None if _is_marked(lines, block, "output varies") else block.content
        if block.type != "paragraph_open" or block.map[1] - block.map[0] > 1:
            break
    return None


def find_examples(page):
    lines = page.splitlines()
    tokens = MarkdownIt().parse(page)
    blocks = [token for token in tokens if token.map and token.type not in ("inline", "html_block")]
    return [
        Example(block.map[0] + 1, block.info, block.content, _output(lines, blocks[index + 1 :]))
        for index, block in enumerate(blocks)
        if block.type == "fence"
        and not _is_marked(lines, block, "not run")
        and (block.info == "python" or (block.info == "sh" and commands(block.content) <= _COMMANDS))
    ]


def matches(shown, printed):
    def normal(text):
        return _MEASURED.sub("<measured>", " ".join(text.split()))

    pattern = ".*".join(re.escape(part.strip()) for part in normal(shown).split("..."))
    return re.fullmatch(pattern, normal(printed)) is not None


def _run_shell(code, place):
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ["PATH"]])
    done = subprocess.run(
        ["bash", "-e", "-c", code],
        env=os.environ | {"PATH": path},
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, f"{place} exits with {done.returncode}:\n{done.stderr}"
    return done.stdout


def _run_python(example, name, variables):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        exec(compile("\n" * example.line + example.code, name, "exec"), variables)
    return printed.getvalue()


def run_examples(page, name):
    """In the current folder."""
    variables = {"__name__": "__main__"}
    for example in find_examples(page):
        place = f"{name}:{example.line}"
        if example.language == "sh":
            printed = _run_shell(example.code, place)
        else:
            printed = _run_python(example, name, variables)
        assert example.output is None or matches(example.output, printed), f"{place} prints:\n{printed}"
