"""A direction stated for each edge: by an arrow, by a column such as Gephi's Type, or by two costs."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hetbfs.io.contents import Contents

UNSTATED, FORWARD, BACKWARD, BOTH, CLOSED = range(5)
Vocabulary = Mapping[str, int]


def _words(forward: str, backward: str, both: str) -> dict[str, int]:
    ways = {FORWARD: forward, BACKWARD: backward, BOTH: both}
    return {word: way for way, words in ways.items() if words for word in words.split("|")}


ARROWS = _words("->|-->|=>|==>|>|→", "<-|<--|<|←", "--|---|-|<->|<-->|<=>|<>|↔")
WORDS = _words(
    "directed|one-way|oneway|one way|unidirectional", "", "undirected|mutual|two-way|two way|bidirectional"
)
_WAYS = WORDS | _words("forward|ft", "backward|reverse|tf", "both")
_YES, _NO = "true|yes|y|t|1|1.0", "false|no|n|f|0|0.0"
_ONE_WAY = _WAYS | _words(
    _YES, "-1|-1.0", f"{_NO}|b|reversible|alternating|"
)  # OpenStreetMap's: a street with no value is two-way
_ABOUT_DIRECTION = re.compile("oneway|twoway|bidirect|sensunique|einbahn|reversible")
_BY_HEADING: dict[str, Vocabulary] = {
    r"(edge)?(type|kind|directedness|directionality)": WORDS,
    r"(edge)?(direction|dir|arrow)": ARROWS | _WAYS,
    r"(is)?directed": WORDS | _words(_YES, "", _NO),
    r"(is)?(oneway|unidirectional)": _ONE_WAY,
    r"(is)?(undirected|bidirectional|bidirected|twoway|bothways)": WORDS | _words(_NO, "", _YES),
}


def _letters(heading: str) -> str:
    return re.sub(r"[\W_]", "", heading[:200].lower())


def by_heading(heading: str) -> Vocabulary | None:
    """The words in which a column of this name would state directions."""
    return next((words for name, words in _BY_HEADING.items() if re.fullmatch(name, _letters(heading))), None)


def not_understood(heading: str, cells: Collection[str]) -> list[str]:
    """A note if a column whose words are not known is about direction all the same."""
    flags = re.fullmatch("dir(ection|flag)?", _letters(heading)) and "-1" in cells
    if not (cells and (flags or _ABOUT_DIRECTION.search(_letters(heading)))):
        return []
    return [
        f"{heading!r} may make edges one-way, but was not understood; write forward, backward or both in a "
        "table's column 'direction', or give --directed or --undirected for all edges"
    ]


def meaning(word: str, vocabulary: Vocabulary) -> int | None:
    word = word.strip().lower()
    return vocabulary.get(word, None if word else UNSTATED)


def are_stated(words: Iterable[str], vocabulary: Vocabulary) -> bool:
    """Whether most of the words state a direction. Any other is then a mistake to report."""
    meanings = [meaning(word, vocabulary) for word in words if word]
    return 2 * meanings.count(None) < len(meanings)


def settled(vocabulary: Vocabulary, words: Iterable[str], notes: list[str]) -> Vocabulary:
    """Under "oneway", Esri's F, T and N are from-to, to-from and closed, and not false, true and no."""
    found = {word.strip().lower() for word in words}
    if vocabulary is not _ONE_WAY:
        return vocabulary
    if found & {"b", "ft", "tf"}:
        return _ONE_WAY | {"f": FORWARD, "t": BACKWARD, "n": CLOSED}
    if {"F", ""} <= set(words):
        notes.append(
            "F and T under 'oneway' were read as false and true; for from-to and to-from, write FT and TF"
        )
    return vocabulary


def by_costs(there: list[NDArray], back: list[NDArray], stated: list[NDArray]) -> list[NDArray[np.uint8]]:
    """As in pgRouting, a negative cost closes its way. So do no cost back, and a `stated` direction."""
    found = []
    for index, costs in enumerate(zip(there, back, strict=True)):
        ways = (FORWARD * ~(costs[0] < 0) + BACKWARD * (costs[1] >= 0)).astype(np.uint8)
        if stated:
            ways &= np.where(stated[index] == UNSTATED, np.uint8(BOTH), stated[index])
        found.append(np.where(ways, ways, np.uint8(CLOSED)))
    return found


def _lists_both_ways(blocks: list[NDArray], directions: Sequence[NDArray]) -> bool:
    """Whether each two-way edge has a row for each way, as OSMnx writes them. Their weights may differ."""
    tails, heads = (
        np.concatenate([ends[codes == BOTH] for ends, codes in zip(blocks[side::2], directions, strict=True)])
        for side in (0, 1)
    )
    there, back = (
        np.unique(a.astype(np.uint64) << np.uint64(32) | b) for a, b in ((tails, heads), (heads, tails))
    )
    return np.array_equal(there, back)


def apply(
    contents: Contents,
    directions: Sequence[NDArray[np.uint8]],
    from_all: Callable[[Any], list] = lambda own: [own],
    back: list[NDArray] | None = None,
) -> None:
    """`directions` has an array for each pair of blocks. Among arcs, an undirected edge becomes two.

    `back` has the weights against the order of the ends, if they are not `contents.weights`.
    """
    own = {code for codes in directions for code in np.flatnonzero(np.bincount(codes)).tolist()}
    stated = set[int]().union(*from_all(own)) - {UNSTATED}
    if stated <= {BOTH} and back is None and not (contents.directed and stated):
        contents.directed = False if stated else contents.directed
        return
    contents.directed, old, weights = True, contents.blocks, contents.weights
    if own <= {UNSTATED, FORWARD}:
        return
    listed = weights is not None and back is None and _lists_both_ways(old, directions)
    contents.blocks, contents.weights = [], None if weights is None else []
    for index, codes in enumerate(directions):
        tails, heads = old[2 * index : 2 * index + 2]
        forward = (codes != BACKWARD) & (codes != CLOSED)
        backward = (codes == BACKWARD) | ((codes == BOTH) & (not listed))
        contents.blocks += [tails[forward], heads[forward], heads[backward], tails[backward]]
        if weights is not None and contents.weights is not None:
            contents.weights += [weights[index][forward], (back or weights)[index][backward]]
