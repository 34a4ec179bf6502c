"""An engine whose queries keep to a memory budget, and whose rows may lie in a file."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from hetbfs.api.engine import Engine
from hetbfs.api.pickling import Request
from hetbfs.api.wrapper import unwrap
from hetbfs.core.prepared import PreparedGraph
from hetbfs.io.native import mapping
from hetbfs.runtime import budget


class BudgetedEngine(Engine):
    """Apart from Engine, so that other engines' short queries pay nothing for the checks."""

    _budget: budget.Budget | None = None  # it is not pickled, since its folder is on this machine

    def __init__(self, inner: PreparedGraph, request: Request, chosen: budget.Budget | None) -> None:
        super().__init__(inner, request)
        self._budget = chosen


def _guarded(query: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(query)
    def guarded(engine: BudgetedEngine, *arguments: Any, **keywords: Any) -> Any:
        arcs = unwrap(engine).layout.outgoing.neighbours
        mapping.require_unchanged(arcs)
        with budget.within(engine._budget):  # noqa: SLF001
            answer = query(engine, *arguments, **keywords)
        mapping.require_unchanged(arcs)
        return answer

    return guarded


for _name, _query in inspect.getmembers(Engine, inspect.isfunction):
    if not _name.startswith("_"):
        setattr(BudgetedEngine, _name, _guarded(_query))
