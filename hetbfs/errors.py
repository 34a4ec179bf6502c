"""Every error that hetbfs raises, apart from ValueError and TypeError for a wrong argument."""


class HetbfsError(Exception):
    """The base of all hetbfs errors."""


class GraphFormatError(HetbfsError):
    """A file cannot be read as a graph. `line` counts from 1, and is None where no line is at fault."""

    def __init__(self, file: str, line: int | None, cause: str) -> None:
        super().__init__(file, line, cause)
        self.file = file
        self.line = line
        self.cause = cause

    def __str__(self) -> str:
        place = self.file if self.line is None else f"{self.file}, line {self.line}"
        return f"{place}: {self.cause}"


class GraphFormatWarning(UserWarning):
    """A file or a table was read by a guess that may be wrong."""


class VertexNotFoundError(HetbfsError):
    """An id names no vertex of the graph."""


class DeviceUnavailableError(HetbfsError):
    """The device that was asked for is missing or does not work."""


class ValidationError(HetbfsError):
    """A search result breaks one of the Graph500 rules, which the message names."""


class CapacityError(HetbfsError):
    """The work needs more memory, or more vertices, than there is room for."""
