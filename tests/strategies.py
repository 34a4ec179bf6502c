"""Random graphs of every kind that takes its own path through the engine."""

from typing import NamedTuple

import numpy as np
from hypothesis import strategies as st

import hetbfs
from tests import oracle


class Case(NamedTuple):
    count: int
    src: np.ndarray
    dst: np.ndarray
    directed: bool

    def graph(self):
        return hetbfs.Graph.from_edges(self.src, self.dst, directed=self.directed, num_vertices=self.count)

    def matrix(self):
        return oracle.adjacency(*self)


def make_case(shape, count, density, directed, seed):
    random = np.random.default_rng(seed)
    edges = int(count * density)
    if shape == "uniform":
        src, dst = random.integers(count, size=(2, edges))
    elif shape == "hubs":
        src, dst = (count * random.random((2, edges)) ** 4).astype(int)
    elif shape == "band":
        src = random.integers(count, size=edges)
        dst = (src + random.integers(-4, 5, size=edges)) % count
    else:  # a forest, with some arcs back up and a few that close cycles
        dst = np.flatnonzero(random.random(count) < 0.95)
        src = (dst * random.random(len(dst)) ** 0.2).astype(int)
        back, extra = random.random(len(dst)) < 0.6, random.integers(count, size=(2, edges // 50))
        src, dst = np.concatenate([src, dst[back], extra[0]]), np.concatenate([dst, src[back], extra[1]])
    names = random.permutation(count)
    return Case(count, names[src], names[dst], directed)


def cases(largest=700):
    return st.builds(
        make_case,
        st.sampled_from(["uniform", "hubs", "band", "forest"]),
        st.integers(1, largest) | st.sampled_from([63, 64, 65, 512, largest]),
        st.sampled_from([0.4, 1, 2, 6, 20]),
        st.booleans(),
        st.integers(0, 2**32),
    )
