"""The object that NetworkX dispatches to. It loads numba only when a search is to be run."""

import functools
import inspect
import re
from collections.abc import Callable
from typing import Any

import networkx as nx

from hetbfs.nx import cost_model, functions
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
        given, defaults = _by_name(name, args, kwargs), _defaults(name)
        for key in given.keys() - _known(name):
            if key not in defaults or given[key] is not defaults[key]:
                return f"hetbfs does not know the argument {key!r}"
        if not len(given["G"]):
            return "the graph is empty"
        if given.get("weight") is not None or given.get("distance") is not None:
            return "hetbfs counts hops, and takes no weights"
        return True

    @staticmethod
    def should_run(name: str, args: tuple, kwargs: dict[str, Any]) -> bool | str:
        return cost_model.should_run(name, _by_name(name, args, kwargs))


@functools.cache
def _defaults(name: str) -> dict[str, Any]:
    """The parameters of the installed NetworkX's function, which may be newer than ours."""
    parameters = inspect.signature(getattr(nx, name).orig_func).parameters
    return {key: parameter.default for key, parameter in parameters.items()}


@functools.cache
def _known(name: str) -> frozenset[str]:
    return frozenset(inspect.signature(getattr(functions, name)).parameters)


def _by_name(name: str, args: tuple, kwargs: dict[str, Any]) -> dict[str, Any]:
    """A call that does not fit the signature is left for the call itself to refuse."""
    return dict(zip(_defaults(name), args, strict=False), **kwargs)


def _entry(name: str) -> Callable[..., Any]:
    """NetworkX passes every default too. Those that we do not know are dropped: `can_run` saw no other."""

    def call(*args: Any, **kwargs: Any) -> Any:
        given, known = _by_name(name, args, kwargs), _known(name)
        return getattr(functions, name)(**{key: value for key, value in given.items() if key in known})

    return call


for _name in FUNCTIONS:
    setattr(Interface, _name, staticmethod(_entry(_name)))
