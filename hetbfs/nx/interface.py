"""The object that NetworkX dispatches to. It loads numba only when a search is to be run."""

import functools
import inspect
import re
from typing import Any

import networkx as nx

from hetbfs.nx import functions, worth
from hetbfs.nx.conversion import Converted
from hetbfs.nx.info import FUNCTIONS


class Interface:
    """Also has each of FUNCTIONS. To NetworkX, a string in place of True is a reason to say no."""

    @staticmethod
    def convert_from_nx(graph: Any, *wanted: Any, **also_wanted: Any) -> Converted:
        return Converted(graph)

    @staticmethod
    def convert_to_nx(value: Any, *, name: str | None = None) -> Any:
        return value.original if isinstance(value, Converted) else value

    @staticmethod
    def can_run(name: str, args: tuple, kwargs: dict[str, Any]) -> bool | str:
        if tuple(map(int, re.findall(r"\d+", nx.__version__)[:2])) < (3, 5):  # return types differed
            return "hetbfs needs NetworkX 3.5 or later"
        given = _by_name(name, args, kwargs)
        if given.get("weight") is not None or given.get("distance") is not None:
            return "hetbfs counts hops, and takes no weights"
        return True

    @staticmethod
    def should_run(name: str, args: tuple, kwargs: dict[str, Any]) -> bool | str:
        return worth.verifier(name, _by_name(name, args, kwargs))


for _name in FUNCTIONS:
    setattr(Interface, _name, staticmethod(getattr(functions, _name)))


@functools.cache
def _parameters(name: str) -> tuple[str, ...]:
    return tuple(inspect.signature(getattr(functions, name)).parameters)


def _by_name(name: str, args: tuple, kwargs: dict[str, Any]) -> dict[str, Any]:
    """A call that does not fit the signature is left for the call itself to refuse."""
    return dict(zip(_parameters(name), args, strict=False), **kwargs)
