"""A shell command that prints watts: a wall meter, a smart plug or a BMC.

The command may hold a password, so no message or report repeats it.
"""

import re

from hetbfs.energy.meter import SYSTEM, UNSTATED, WHOLE_SYSTEM, MeterError
from hetbfs.energy.process import ProcessMeter

_IPMI_LINE = re.compile(r"Instantaneous power reading\s*:([^\r\n]*)")
_IPMI_INACTIVE = re.compile(r"Power reading state is:\s*deactivated")  # a number is printed all the same
_READING = re.compile(r"([+-]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(mW|[kK][Ww]|[Ww]|(?i:watts?))?")
_SCALES = {"mw": 1e-3, "kw": 1e3}


def parse_watts(output: str) -> float:
    """One number with an optional unit, or what `ipmitool dcmi power reading` prints."""
    if _IPMI_INACTIVE.search(output):
        raise MeterError("the controller says that its power reading is deactivated")
    if line := _IPMI_LINE.search(output):
        output = line[1]
    output = output.strip().strip('"')
    if len(output) > 100 or not (reading := _READING.fullmatch(output)):
        raise MeterError(f"it printed {output[:60]!r}, not one number of watts")
    number, unit = reading.groups("W")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", number):
        raise MeterError(f"the comma in {number!r} is ambiguous: print a decimal point, and no separator")
    return float(number.replace(",", ".")) * _SCALES.get(unit.lower(), 1)


class CommandMeter(ProcessMeter):
    name = "power command"
    period = 1.0

    def __init__(self, command: str, scope: str) -> None:
        super().__init__(command)
        self.scope, self.covers = scope, WHOLE_SYSTEM if scope == SYSTEM else UNSTATED

    def read(self) -> float:
        output = self.output()
        watts = parse_watts(output)
        self.raw = {"output": (line[1] if (line := _IPMI_LINE.search(output)) else output).strip()}
        return watts
