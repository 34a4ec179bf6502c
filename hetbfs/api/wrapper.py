"""A public object shows only the released names, and holds the internal object that does the work."""

from typing import Generic, TypeVar

Inner = TypeVar("Inner")


class Wrapper(Generic[Inner]):
    def __init__(self, inner: Inner) -> None:
        self._inner = inner


def unwrap(public: Wrapper[Inner]) -> Inner:
    return public._inner  # noqa: SLF001
