"""A Raspberry Pi 5: the outputs of its power management chip, through `vcgencmd pmic_read_adc`.

The chip gives no input current, so its own losses and the 5 V loads (USB, HATs, NVMe) are not seen.
"""

import re
import shutil

from hetbfs.energy.meter import Meter, MeterError
from hetbfs.energy.process import ProcessMeter

_RAILS = (
    *("VDD_CORE", "DDR_VDD2", "DDR_VDDQ", "3V3_SYS", "1V8_SYS", "1V1_SYS"),
    *("0V8_SW", "0V8_AON", "3V7_WL_SW", "3V3_DAC", "3V3_ADC", "HDMI"),
)
_OTHER_NAME = "0V8_SYS", "0V8_SW"  # one rail, as two versions of the firmware name it
_LINE = re.compile(r"(\w+_[AV]) (?:current|volt)\(\d+\)=(-?\d+\.?\d*)[AV]")


class VcgencmdMeter(ProcessMeter):
    name = "vcgencmd PMIC"
    covers = "board rails, without USB or HATs"
    period = 0.5

    def read(self) -> float:
        output = self.output()
        values = {name: float(value) for name, value in _LINE.findall(output.replace(*_OTHER_NAME))}
        if missing := [rail for rail in _RAILS if not {f"{rail}_A", f"{rail}_V"} <= values.keys()]:
            raise MeterError(f"no reading of {missing[0]} in {output[:60]!r}")
        self.raw = {rail: f"{values[f'{rail}_A']:.4f} A at {values[f'{rail}_V']:.3f} V" for rail in _RAILS}
        self.processor_reads_zero = values["VDD_CORE_A"] * values["VDD_CORE_V"] <= 0
        return sum(values[f"{rail}_A"] * values[f"{rail}_V"] for rail in _RAILS)


def find_vcgencmd() -> list[Meter]:
    if not shutil.which("vcgencmd"):
        raise MeterError("there is no such program; it needs a Raspberry Pi 5")
    meter = VcgencmdMeter(["vcgencmd", "pmic_read_adc"])
    try:
        meter.read()
    except MeterError as error:
        raise MeterError(f"{error}; it needs a Raspberry Pi 5, and a user in the group video") from None
    return [meter]
