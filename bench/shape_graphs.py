"""Graphs of awkward shapes. Each function takes about how many vertices to make, and gives the edges."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Edges = NDArray[np.int64]  # two rows: tails and heads


def _random(count: int, degree: float) -> Edges:
    return np.random.default_rng(count).integers(count, size=(2, int(degree * count)))


def _joined(*parts: Edges, linked: bool = True) -> Edges:
    """One after another. If `linked`, each part's last vertex is the next one's first."""
    starts = np.cumsum([0, *(part.max() + (not linked) for part in parts)])
    return np.hstack([part + start for part, start in zip(parts, starts, strict=False)])


def _copies(part: Edges, count: int, linked: bool = False) -> Edges:
    step = part.max() + (not linked)
    return (part[:, None, :] + np.arange(0, count, step)[:, None]).reshape(2, -1)


def path(count: int) -> Edges:
    return np.array([np.arange(count - 1), np.arange(1, count)])


def cycle(count: int) -> Edges:
    return path(count + 1) % count


def star(count: int) -> Edges:
    return path(count) * [[0], [1]]


def clique(count: int) -> Edges:
    return np.array(np.triu_indices(count, 1))


def grid(count: int, width: int = 0) -> Edges:
    width = width or int(count**0.5)
    cells = np.arange(count // width * width).reshape(-1, width)
    return np.array([np.append(cells[:-1], cells[:, :-1]), np.append(cells[1:], cells[:, 1:])])


def tree(count: int) -> Edges:
    return np.array([np.arange(count - 1) // 2, np.arange(1, count)])


def broom(count: int) -> Edges:
    return _joined(path(count // 2), star(count // 2))


def barbell(count: int) -> Edges:
    bell = clique(int((2 * count) ** 0.5))
    return _joined(bell, path(count), bell)


def caterpillar(count: int) -> Edges:
    return _copies(star(10), count, linked=True)


def shuffled(edges: Edges) -> Edges:
    return np.random.default_rng(1).permutation(edges.max() + 1)[edges]


class Shape(NamedTuple):
    edges: Callable[[int], Edges]
    directed: bool = False
    scattered: bool = False  # every search is short, so that one from each vertex takes linear time


SHAPES = {
    "path": Shape(path),
    "directed path": Shape(path, directed=True),
    "shuffled path": Shape(lambda count: shuffled(path(count))),
    "directed cycle": Shape(cycle, directed=True),
    "broom": Shape(broom),
    "directed broom": Shape(broom, directed=True),
    "barbell": Shape(barbell),
    "comet": Shape(lambda count: _joined(path(count // 2), _random(count // 2, 4))),
    "star": Shape(star),
    "inward star": Shape(lambda count: star(count)[::-1], directed=True, scattered=True),
    "caterpillar": Shape(caterpillar),
    "binary tree": Shape(tree),
    "directed tree": Shape(tree, directed=True, scattered=True),
    "ladder": Shape(lambda count: grid(count, 2)),
    "grid": Shape(grid),
    "grid DAG": Shape(grid, directed=True),
    "random DAG": Shape(lambda count: np.sort(_random(count, 4), axis=0), directed=True),
    "chain of cliques": Shape(lambda count: _copies(clique(8), count, linked=True)),
    "pairs": Shape(lambda count: _copies(path(2), count), scattered=True),
    "triangles": Shape(lambda count: _copies(cycle(3), count), scattered=True),
    "short paths": Shape(lambda count: shuffled(_copies(path(100), count)), scattered=True),
    "giant and dust": Shape(
        lambda count: _joined(_random(count // 4, 4), _copies(cycle(3), 3 * count // 4), linked=False)
    ),
    "mostly isolated": Shape(lambda count: _random(count, 0.05), scattered=True),
    "critical random": Shape(lambda count: _random(count, 1.05), directed=True),
}
