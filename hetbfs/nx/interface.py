"""The object that NetworkX dispatches to. It loads NumPy and the kernels only when a search is to be run."""

import contextlib
import functools
import importlib
import inspect
import itertools
import re
from collections.abc import Callable, Iterator
from types import GeneratorType
from typing import Any, NamedTuple

import networkx as nx

from hetbfs.nx import conversion, cost_model
from hetbfs.nx.conversion import Converted, Handle, UseNetworkX
from hetbfs.nx.info import FUNCTIONS


class Interface:
    """Also has each of FUNCTIONS. To NetworkX, a string in place of True is a reason to say no."""

    @staticmethod
    def convert_from_nx(graph: Any, *wanted: Any, **also_wanted: Any) -> Handle:
        return Handle(graph)

    @staticmethod
    def convert_to_nx(value: Any, *, name: str | None = None) -> Any:
        return value.original if isinstance(value, Handle) else value

    @staticmethod
    def can_run(name: str, args: tuple, kwargs: dict[str, Any]) -> bool | str:
        if _is_too_old(nx.__version__):
            return "hetbfs needs NetworkX 3.5 or later"
        kind: type = type(args[0] if args else kwargs["G"])
        if not conversion.is_graph_class(kind) and kind is not Handle:
            return "hetbfs takes only a NetworkX graph that stores its own edges"
        function = _function(name)
        if not kwargs and len(args) <= function.plain:
            return True
        given = _by_name(function, args, kwargs)
        for key, value in given.items():
            if key not in function.known:
                if key not in function.defaults or value is not function.defaults[key]:
                    return f"hetbfs does not take the argument {key!r}"
            elif key in ("weight", "distance") and callable(value):
                return "hetbfs takes a weight only as the name of an attribute"
        return True

    @staticmethod
    def should_run(name: str, args: tuple, kwargs: dict[str, Any]) -> bool | str:
        if cost_model.is_plainly_too_small(name, args):
            return cost_model.TOO_SMALL
        return cost_model.should_run(name, _by_name(_function(name), args, kwargs))


class _Function(NamedTuple):
    ours: Callable[..., Any]
    known: frozenset[str]  # our parameters
    defaults: dict[str, Any]  # those of the installed NetworkX, which may be newer
    plain: int  # the first so many of these are known, and are no weight


@functools.cache
def _is_too_old(version: str) -> bool:
    """Return types differed before 3.5."""
    return tuple(map(int, re.findall(r"\d+", version)[:2])) < (3, 5)


@functools.cache
def _function(name: str) -> _Function:
    ours = getattr(importlib.import_module(f"hetbfs.nx.functions.{FUNCTIONS[name]}"), name)
    known, theirs = frozenset(inspect.signature(ours).parameters), inspect.signature(getattr(nx, name))
    defaults = {key: each.default for key, each in theirs.parameters.items() if not key.startswith("backend")}
    plain = [key in known and key not in ("weight", "distance") for key in defaults]
    return _Function(ours, known, defaults, [*plain, False].index(False))


def _by_name(function: _Function, args: tuple, kwargs: dict[str, Any]) -> dict[str, Any]:
    """A call that does not fit the signature is left for the call itself to refuse."""
    return dict(zip(function.defaults, args), **kwargs)  # noqa: B905  (the keyword doubles the time)


def _following_edits(
    graph: Converted, ours: Iterator, theirs: Callable[[], Iterator], independent: bool
) -> Iterator:
    """NetworkX's generators read the graph as they go. So after an edit, its own code gives the rest.

    It can take over midway only if the items are `independent` of one another.
    """
    for done in itertools.count():
        if (independent or not done) and graph.has_changed():
            yield from itertools.islice(theirs(), done, None)
            return
        if (item := next(ours, None)) is None:
            return
        yield item


def _entry(name: str) -> Callable[..., Any]:
    by_source = name.startswith(("all_pairs", "shortest_path"))

    def call(*args: Any, **kwargs: Any) -> Any:
        function = _function(name)
        given = _by_name(function, args, kwargs)
        # NetworkX passes every default too. `can_run` saw that those we do not know have no other value.
        for key in given.keys() - function.known:
            del given[key]
        handle = given.pop("G")
        handle.leave_cache()
        graph = Converted(handle.original)
        theirs = functools.partial(getattr(nx, name), graph.original, **given, backend="networkx")
        is_empty = next(iter(graph.original), None) is None  # None is never a node
        if not (is_empty or conversion.is_inside_an_edit()):
            with contextlib.suppress(UseNetworkX):
                answer = function.ours(graph, **given)
                is_lazy = isinstance(answer, GeneratorType)
                return _following_edits(graph, answer, theirs, by_source) if is_lazy else answer
        return theirs()

    return call


for _name in FUNCTIONS:
    setattr(Interface, _name, staticmethod(_entry(_name)))
