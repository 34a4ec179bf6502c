"""Tables whose two columns name different kinds of thing, such as users and films: bipartite graphs."""

from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from hetbfs.graph.ids import Ids
from hetbfs.io.contents import Contents, require_room
from hetbfs.io.tables import headings


def number_apart(blocks: list[NDArray], number: Callable[[int, list[NDArray]], Ids]) -> Ids:
    """`number(side, blocks)` replaces one side's blocks by positions. Side 0 is the tails."""
    tails, heads = blocks[::2], blocks[1::2]
    left, right = number(0, tails), number(1, heads)
    require_room(len(left) + len(right))
    blocks[::2], blocks[1::2] = tails, [block + np.uint32(len(left)) for block in heads]
    return Ids.two_sided(left.values, right.values)


def doubt(
    contents: Contents,
    names: Sequence[str],
    from_all: Callable[[NDArray], list[NDArray]] = lambda own: [own],
) -> tuple[str, bool] | None:
    """If an id in both columns may stand for two things: a sentence on that, and whether it is sure."""
    sure = headings.name_different_kinds(*names)
    if not sure and not (contents.ids.are_integers and headings.may_name_different_kinds(*names)):
        return None
    seen = np.zeros((2, len(contents.ids)), np.bool_)
    for index, block in enumerate(contents.blocks):
        seen[index % 2, block] = True
    shared = np.logical_or.reduce(from_all(seen)).all(axis=0)
    if not shared.any():
        return None
    (example,) = contents.ids.at([int(shared.argmax())])
    first, second = (repr(heading[:40]) for heading in names)
    verb = "name" if sure else "may name"
    return (
        f"the columns {first} and {second} {verb} different kinds of thing, and both hold {example!r}",
        sure,
    )
