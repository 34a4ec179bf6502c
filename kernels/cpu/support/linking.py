"""Give a kernel the interpreted or the compiled form of each function that it calls."""

import importlib
from collections.abc import Callable
from types import CodeType, ModuleType
from typing import Any

_PACKAGE = __name__.partition(".")[0]


class LazyModule:
    """A module of this folder that imports numba, and so is itself imported only when first used."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):
            raise AttributeError(attribute)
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
        if isinstance(value, ModuleType) and value.__name__.startswith(_PACKAGE) and value not in outer:
            copy = ModuleType(value.__name__)
            vars(copy).update({n: link(v, (*outer, value)) for n, v in vars(value).items() if n in used})
            return copy
        return value

    names = {name: value for name, value in function.__globals__.items() if name in used}
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    names |= {name: cell.cell_contents for name, cell in cells}
    return {"__name__": function.__module__} | {name: link(value) for name, value in names.items()}
