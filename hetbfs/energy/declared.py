"""Watts that the user read off a meter of their own."""

from hetbfs.energy.meter import Meter


class DeclaredMeter(Meter):
    name = "declared"

    def __init__(self, watts: float, scope: str) -> None:
        self.scope = scope
        self._watts = watts

    def read(self) -> float:
        return self._watts
