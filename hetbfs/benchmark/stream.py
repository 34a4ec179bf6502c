"""The reference's random stream: a recurrence of order five, which powers of its matrix jump along."""

import functools
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from hetbfs_kernels.cpu.benchmark.kronecker import MODULUS, NEWEST_FACTOR, OLDEST_FACTOR, STATE

SEED = np.array([[1], [1], [4], [1], [3]], np.int64)  # a state is a column, oldest value first


def multiply(left: NDArray[np.int64], right: NDArray[np.int64]) -> NDArray[np.int64]:
    return (left[:, :, None] * right % MODULUS).sum(axis=1) % MODULUS


@functools.cache
def _doubled(times: int) -> NDArray[np.int64]:
    """The matrix that takes 2^times steps."""
    if times:
        return multiply(_doubled(times - 1), _doubled(times - 1))
    step = np.eye(STATE, k=1, dtype=np.int64)
    step[-1, 0], step[-1, -1] = OLDEST_FACTOR, NEWEST_FACTOR
    return step


def jump(steps: int) -> NDArray[np.int64]:
    """The matrix that moves a state on by `steps` draws."""
    powers = (_doubled(bit) for bit in range(steps.bit_length()) if steps >> bit & 1)
    return functools.reduce(multiply, powers, np.eye(STATE, dtype=np.int64))


def draws(position: int) -> Iterator[int]:
    state = multiply(jump(position), SEED).ravel().tolist()
    while True:
        state = [*state[1:], (NEWEST_FACTOR * state[-1] + OLDEST_FACTOR * state[0]) % MODULUS]
        yield state[-1]
