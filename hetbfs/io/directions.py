"""A direction stated for each edge, by an arrow or by a column such as Gephi's Type."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from hetbfs.io.contents import Contents

UNSTATED, FORWARD, BACKWARD, BOTH = range(4)
Vocabulary = Mapping[str, int]

ARROWS: Vocabulary = {
    **dict.fromkeys(["->", "-->", "=>", "==>", ">", "\N{RIGHTWARDS ARROW}"], FORWARD),
    **dict.fromkeys(["<-", "<--", "<", "\N{LEFTWARDS ARROW}"], BACKWARD),
    **dict.fromkeys(["--", "---", "-", "<->", "<-->", "<=>", "<>", "\N{LEFT RIGHT ARROW}"], BOTH),
}
WORDS: Vocabulary = {
    **dict.fromkeys(["directed", "one-way", "oneway", "one way", "unidirectional"], FORWARD),
    **dict.fromkeys(["undirected", "mutual", "two-way", "two way", "bidirectional"], BOTH),
}
_DIRECTIONS: Vocabulary = {**ARROWS, **WORDS, "forward": FORWARD, "backward": BACKWARD, "both": BOTH}
_YES, _NO = ("true", "yes", "y", "t", "1"), ("false", "no", "n", "f", "0")
_BY_HEADING: dict[str, Vocabulary] = {
    r"(edge)?(type|kind|directedness|directionality)": WORDS,
    r"(edge)?(direction|dir|arrow)": _DIRECTIONS,
    r"(is)?(directed|oneway)": {**WORDS, **dict.fromkeys(_YES, FORWARD), **dict.fromkeys(_NO, BOTH)},
    r"(is)?undirected": {**WORDS, **dict.fromkeys(_YES, BOTH), **dict.fromkeys(_NO, FORWARD)},
}


def by_heading(heading: str) -> Vocabulary | None:
    """The words in which a column of this name would state directions."""
    letters = re.sub(r"[\W_]", "", heading.lower())
    return next((words for name, words in _BY_HEADING.items() if re.fullmatch(name, letters)), None)


def meaning(word: str, vocabulary: Vocabulary) -> int | None:
    word = word.strip().lower()
    return vocabulary.get(word) if word else UNSTATED


def are_stated(words: Iterable[str], vocabulary: Vocabulary) -> bool:
    """Whether most of the words state a direction. Any other is then a mistake to report."""
    meanings = [meaning(word, vocabulary) for word in words if word]
    return 2 * meanings.count(None) < len(meanings)


def apply(
    contents: Contents,
    directions: Sequence[NDArray[np.uint8]],
    from_all: Callable[[set[int]], list[set[int]]] = lambda own: [own],
) -> None:
    """`directions` has an array for each pair of blocks. Among arcs, an undirected edge becomes two."""
    own = {code for codes in directions for code in np.flatnonzero(np.bincount(codes)).tolist()}
    stated = set[int]().union(*from_all(own)) - {UNSTATED}
    if stated <= {BOTH}:
        contents.directed = False if stated else contents.directed
        return
    contents.directed, blocks = True, contents.blocks
    for index, codes in enumerate(directions):
        tails, heads = blocks[2 * index : 2 * index + 2]
        if (backward := codes == BACKWARD).any():
            blocks[2 * index : 2 * index + 2] = (
                np.where(backward, heads, tails),
                np.where(backward, tails, heads),
            )
        if (both := codes == BOTH).any():
            blocks += [heads[both], tails[both]]
            if contents.weights is not None:
                contents.weights.append(contents.weights[index][both])
