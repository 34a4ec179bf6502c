"""Check the arguments of a question about components."""

from hetbfs.algorithms.components.cpu import Labeller
from hetbfs.algorithms.components.result import Components
from hetbfs.core.prepared import Algorithm, PreparedGraph
from hetbfs.runtime import arguments

ALGORITHM = Algorithm("components", cpu=Labeller)


def is_strong(connection: str) -> bool:
    return arguments.choice("connection", connection, ("weak", "strong")) == "strong"


def components(prepared: PreparedGraph, connection: str = "weak") -> Components:
    return prepared.open(ALGORITHM).label(is_strong(connection) and prepared.rows.directed)
