"""Setting: the device, threads and tuning of one run."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from hetbfs import arguments, progress
from hetbfs.api import prepare
from hetbfs.backends import devices
from hetbfs.engine import Engine
from hetbfs.graph import Graph
from hetbfs.ids import Ids
from hetbfs.options import Options
from hetbfs.rows import Arcs
from hetbfs.workers import Team

_RING = 8192


def _star() -> Arcs:
    """On a triangle: its hub, leaves and core bring in the stages that a skewed graph takes."""
    return np.array([1, 2, *[0] * 62], np.uint32), np.array([2, 0, 1, *range(3, 64)], np.uint32)


def _ring() -> Arcs:
    """Deep and of short rows, so that "auto" takes the stages that roads do."""
    vertices = np.arange(_RING, dtype=np.uint32)
    return vertices, np.roll(vertices, 1)


@dataclass(frozen=True)
class Setting:
    device: str
    team: Team  # for every phase: generation and validation too
    options: Options
    reverse: bool

    @classmethod
    def checked(
        cls, device: str = "auto", threads: int | None = None, reverse: bool = False, **tuning: Any
    ) -> "Setting":
        """Take the keywords of `prepare`, and raise now what it would."""
        setting = cls(
            device, Team(threads), Options.from_keywords(tuning), arguments.flag("reverse", reverse)
        )
        devices.check_device(device, setting.options)
        return setting

    def prepare(self, graph: Graph) -> Engine:
        return prepare(graph, self.device, self.team.size, reverse=self.reverse, **asdict(self.options))

    def warm_up(self, directed: bool, any_kind: bool) -> None:
        """Compile or load the kernels of construction. Unless `any_kind`, the graph will have hubs."""
        with progress.phase("Compiling (slow only the first time)"):
            for tails, heads in (_star(), _ring()) if any_kind else (_star(),):
                self.prepare(Graph._from_positions(tails, heads, Ids(range(len(tails))), directed, self.team))
