"""Give a kernel the interpreted or the compiled form of each function that it calls, each made once."""

import importlib
import logging  # noqa: F401  (see `lock`)
import os
import threading
import time
from collections.abc import Callable
from types import CodeType, ModuleType
from typing import Any

PACKAGE = __name__.partition(".")[0]
IMPORTED_AT = time.time()

# Held to interpret a kernel, to change its state, and for all use of numba, even its import. A fork waits
# for it, so a child inherits nothing half made. numba logs, so a fork must not hold logging's lock while it
# waits: handlers that are registered later run first.
lock = threading.RLock()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=lock.acquire, after_in_parent=lock.release, after_in_child=lock.release)


class once:
    """A cached property that is computed under `lock`."""

    def __init__(self, compute: Callable[[Any], Any]) -> None:
        self._compute = compute

    def __get__(self, owner: Any, _: type) -> Any:
        with lock:
            if (name := self._compute.__name__) not in vars(owner):
                vars(owner)[name] = self._compute(owner)
            return vars(owner)[name]


class LazyModule:
    """A module of this folder that imports numba, and so is itself imported only when first used."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):
            raise AttributeError(attribute)
        with lock:
            return getattr(importlib.import_module(self._name, __package__), attribute)


class Linkable:
    """A function with two forms, each made on first use."""

    interpreted: Any
    inlined: Any  # what compiled code calls


def _names(code: CodeType) -> set[str]:
    inner = (_names(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def linked_names(function: Callable[..., Any], form: Callable[[Linkable], Any]) -> dict[str, Any]:
    """The globals and closure variables that `function` uses, with each Linkable replaced by its form."""
    used = _names(function.__code__)

    def link(value: Any, outer: tuple[ModuleType, ...] = ()) -> Any:
        if isinstance(value, Linkable):
            return form(value)
        if isinstance(value, ModuleType) and value.__name__.startswith(PACKAGE) and value not in outer:
            copy = ModuleType(value.__name__)
            vars(copy).update({n: link(v, (*outer, value)) for n, v in vars(value).items() if n in used})
            return copy
        return value

    names = {name: value for name, value in function.__globals__.items() if name in used}
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    names |= {name: cell.cell_contents for name, cell in cells}
    return {"__name__": function.__module__} | {name: link(value) for name, value in names.items()}
