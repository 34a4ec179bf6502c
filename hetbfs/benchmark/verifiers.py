"""What the harness gives each search to, for its `nedge` and, if asked, its validation."""

from collections.abc import Callable
from typing import Any

from hetbfs.algorithms.bfs.verify import Edges, Validator
from hetbfs.errors import ValidationError


class Verifier:
    """Deals with each search as it comes. `check(result)` counts its edges, or raises ValidationError."""

    def __init__(self, check: Callable[[Any], int]) -> None:
        self.check = check
        self.counts_per_edge = 1  # 2 if both arcs of an undirected edge are counted
        self._counts: list[int] = []

    def add(self, result: Any, place: str) -> None:
        """`place` begins the message if this search is wrong."""
        try:
            self._counts.append(self.check(result))
        except ValidationError as error:
            raise ValidationError(f"{place}{error}") from None

    def finish(self) -> list[int]:
        """The `nedge` of each search since the last call. Only now are they all known to be right."""
        counts, self._counts = self._counts, []
        return [count // self.counts_per_edge for count in counts]


class BatchVerifier(Verifier):
    """Validates many breadth-first searches in one pass over the edges."""

    def __init__(self, validator: Validator, edges: Edges) -> None:
        super().__init__(lambda result: validator.check(result, edges))
        self._validator, self._edges = validator, edges

    def add(self, result: Any, place: str) -> None:
        self._validator.add(result, self._edges, place)

    def finish(self) -> list[int]:
        self._counts = self._validator.finish(self._edges)
        return super().finish()
