"""Users' text: matching names that look alike, and keeping it as text in a terminal or a spreadsheet."""

import re
import unicodedata

_PLAIN_NUMBER = re.compile(r"[+-]?\d+(\.\d+)?", re.ASCII)


def usual_spelling(name: str) -> str:
    """One form for what looks the same: composed accents, ordinary spaces, and none around it."""
    if not name.isascii():
        name = unicodedata.normalize("NFC", name).replace("\N{NO-BREAK SPACE}", " ")
    return name.strip(" ") or name


def printable(text: str) -> str:
    """Spell out control characters, which a terminal would obey."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def spreadsheet_text(text: str) -> str:
    """Put an apostrophe before what a spreadsheet would take for a formula."""
    risky = text.startswith(("\t", "\r")) or text.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{text}" if risky and not _PLAIN_NUMBER.fullmatch(text) else text
