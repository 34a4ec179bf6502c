"""A wall meter with the faults of real ones, on the machine of machine.py. The truth is 100 W under load."""

import bisect
import dataclasses
import random

import hetbfs


@dataclasses.dataclass
class Plug(hetbfs.Meter):
    machine: object
    lag: float = 0
    average: float = 0  # the seconds of a moving average
    step: float = 0  # the seconds between refreshes
    noise: float = 0  # a reading's standard deviation, as a share
    earlier_watts: float = 20  # before the machine's clock began
    period: float = 0.25
    seed: int = 0
    name, scope = "plug", "system"

    def __post_init__(self):
        self._random = random.Random(self.seed)
        self._phase = self._random.uniform(0, self.step)

    def _true_watts(self, moment):
        changes = self.machine.load_changes
        index = bisect.bisect_right(changes, (moment, 1)) - 1
        return self.earlier_watts if index < 0 else 100 * changes[index][1]

    def read(self):
        now = self.machine.now
        shown = (now - (now - self._phase) % self.step if self.step else now) - self.lag
        moments = [shown - self.average * part / 20 for part in range(20 if self.average else 1)]
        watts = sum(map(self._true_watts, moments)) / len(moments)
        return watts * max(0.1, self._random.gauss(1, self.noise))
