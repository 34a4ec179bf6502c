"""Apple silicon under macOS, through `powermetrics`. It is Apple's estimate for the chip alone."""

import os
import re
import shutil

from hetbfs.energy.meter import Meter, MeterError
from hetbfs.energy.process import ProcessMeter

_COMMAND = ["powermetrics", "--samplers", "cpu_power", "-n", "1", "-i", "500"]  # one mean over 500 ms
_SUDO = ["sudo", "-n"]  # -n fails where sudo would ask for a password

# The line with the total, and what it covers. The second is from macOS 12.
_TOTALS = {
    "Combined Power (CPU + GPU + ANE)": "processor + integrated GPU + neural engine",
    "Package Power": "package, with memory",
}
_LINE = re.compile(r"^(.*Power.*): (\d+) mW\s*$", re.MULTILINE)


class PowermetricsMeter(ProcessMeter):
    name = "powermetrics cpu_power"
    period = 1.0  # a reading itself takes 0.5 s

    def __init__(self) -> None:
        is_root = hasattr(os, "geteuid") and os.geteuid() == 0
        super().__init__(_COMMAND if is_root else _SUDO + _COMMAND)
        try:
            lines = self._milliwatts()
        except MeterError as error:
            cure = (
                ""
                if is_root
                else "; it needs sudo, and hetbfs never asks for a password: run `sudo -v` first"
            )
            raise MeterError(f"{error}{cure}") from None
        self._total = next((total for total in _TOTALS if total in lines), "")
        if not self._total:
            raise MeterError("it printed no total that we know; it needs Apple silicon")
        self.covers = _TOTALS[self._total]

    def _milliwatts(self) -> dict[str, int]:
        return {name: int(value) for name, value in _LINE.findall(self.output())}

    def read(self) -> float:
        lines = self._milliwatts()
        if self._total not in lines:
            raise MeterError(f"it printed no {self._total!r}")
        self.raw = {name: f"{value} mW" for name, value in lines.items()}
        self.processor_reads_zero = lines.get("CPU Power") == 0
        return lines[self._total] / 1e3


def find_powermetrics() -> list[Meter]:
    if not shutil.which(_COMMAND[0]):
        raise MeterError("there is no such program; it needs macOS on Apple silicon, and sudo")
    return [PowermetricsMeter()]
