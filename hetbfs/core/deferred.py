"""Import a module when it is first used, so that a small job loads only the algorithms that it calls."""

import importlib
from typing import Any


class Deferred:
    """Stands for the module `hetbfs.algorithms.<name>`."""

    def __init__(self, name: str) -> None:
        self._module = f"hetbfs.algorithms.{name}"

    def __getattr__(self, name: str) -> Any:
        value = vars(self)[name] = getattr(importlib.import_module(self._module), name)
        return value
