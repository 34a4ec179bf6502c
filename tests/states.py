"""An engine's private state, for tests that look inside."""

from hetbfs.algorithms.bfs import query as bfs
from hetbfs.api.wrapper import unwrap


def state(engine, module):
    """That of the algorithm whose query.py is `module`."""
    return unwrap(engine).open(module.ALGORITHM)


def bfs_backend(engine):
    return state(engine, bfs).backend
