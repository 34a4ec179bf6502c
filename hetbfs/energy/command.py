"""A shell command that prints watts: a wall meter, a smart plug or a BMC.

The command may hold a password, so no message or report repeats it.
"""

import codecs
import contextlib
import os
import re
import signal
import subprocess
import tempfile
import threading

from hetbfs.energy.meter import PATIENCE_SECONDS, Meter, MeterError

_LONGEST_OUTPUT = 1 << 16
_IPMI_LINE = re.compile(r"Instantaneous power reading\s*:([^\r\n]*)")
_READING = re.compile(r"([+-]?(?:\d+[.,]?\d*|\.\d+)(?:[eE][+-]?\d+)?)\s*(mW|[kK][Ww]|[Ww]|(?i:watts?))?")
_SCALES = {"mw": 1e-3, "kw": 1e3}


def _decoded(output: bytes) -> str:
    wide = output.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return output.decode("utf-16" if wide else "utf-8-sig", "replace").strip()


def parse_watts(output: str) -> float:
    """One number with an optional unit, or what `ipmitool dcmi power reading` prints."""
    if line := _IPMI_LINE.search(output):
        output = line[1]
    output = output.strip().strip('"')
    if len(output) > 100 or not (reading := _READING.fullmatch(output)):
        raise MeterError(f"it printed {output[:60]!r}, not one number of watts")
    number, unit = reading.groups("W")
    if re.fullmatch(r"[1-9]\d{0,2},\d{3}", number):
        raise MeterError(f"the comma in {number!r} is ambiguous: print a decimal point, and no separator")
    return float(number.replace(",", ".")) * _SCALES.get(unit.lower(), 1)


class CommandMeter(Meter):
    name = "power command"
    period = 1.0

    def __init__(self, command: str, scope: str) -> None:
        self.scope = scope
        self._command = command
        self._running: set[subprocess.Popen[bytes]] = set()  # an earlier run's reading may still be ending

    def read(self) -> float:
        with tempfile.TemporaryFile() as errors:
            with subprocess.Popen(
                self._command,
                shell=True,
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=errors,
                process_group=0 if os.name == "posix" else None,  # so that a whole pipeline can be ended
            ) as process:
                self._running.add(process)
                timer = threading.Timer(PATIENCE_SECONDS, self._end, [process])
                timer.daemon = True
                timer.start()
                assert process.stdout is not None
                output = process.stdout.read(_LONGEST_OUTPUT)
                if endless := len(output) == _LONGEST_OUTPUT:
                    self._end(process)
            timer.cancel()
            interrupted = process not in self._running
            self._running.discard(process)
            errors.seek(0)
            complaint = _decoded(errors.read(_LONGEST_OUTPUT)).rpartition("\n")[2]
        if endless:
            raise MeterError("it prints without end; it must print one reading and exit")
        if interrupted:
            raise MeterError(f"no answer in {PATIENCE_SECONDS:g} s")
        if process.returncode:
            raise MeterError(f"exit status {process.returncode}" + (complaint and f": {complaint[:120]}"))
        return parse_watts(_decoded(output))

    def _interrupt(self) -> None:
        for process in list(self._running):
            self._end(process)

    def _end(self, process: subprocess.Popen[bytes]) -> None:
        if process in self._running:
            self._running.discard(process)
            with contextlib.suppress(OSError):
                if os.name == "posix":
                    os.killpg(process.pid, signal.SIGKILL)
                else:
                    process.kill()
