"""Every error that hetbfs raises, apart from ValueError and TypeError for a wrong argument."""

from collections.abc import Callable


class HetbfsError(Exception):
    """The base of all hetbfs errors, except the ValueError or TypeError for a wrong argument."""


class GraphFormatError(HetbfsError):
    """A file cannot be read as a graph. The arguments are also its attributes.

    Args:
        file: The name of the file.
        line: The line at fault, counted from 1, or None if no one line is.
        cause: What is wrong.
    """

    def __init__(self, file: str, line: int | None, cause: str) -> None:
        super().__init__(file, line, cause)
        self.file = file
        self.line = line
        self.cause = cause

    def __str__(self) -> str:
        place = self.file if self.line is None else f"{self.file}, line {self.line}"
        return f"{place}: {self.cause}"


class GraphFormatWarning(UserWarning):
    """A warning that a file or a table was read by a guess that may be wrong."""


class VertexNotFoundError(HetbfsError):
    """An id names no vertex of the graph."""

    _suggestion: Callable[[], str] = str  # slow, so it is called only when the message is shown

    def __str__(self) -> str:
        return super().__str__() + self._suggestion()

    def __reduce__(self) -> tuple:
        return type(self), (str(self),)


class DeviceUnavailableError(HetbfsError):
    """The device that was asked for is missing or does not work."""


class ValidationError(HetbfsError):
    """A search result breaks one of the Graph500 rules, which the message names."""


class CapacityError(HetbfsError):
    """The work does not fit in memory, or has more than 2^31 - 1 vertices in one process."""
