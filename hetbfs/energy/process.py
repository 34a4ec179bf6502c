"""Meters that start a program for each reading."""

import codecs
import contextlib
import os
import signal
import subprocess
import tempfile
import threading

from hetbfs.energy.meter import TIMEOUT_SECONDS, BuiltinMeter, MeterError

_MAX_OUTPUT_BYTES = 1 << 16


def _decoded(output: bytes) -> str:
    wide = output.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return output.decode("utf-16" if wide else "utf-8-sig", "replace").strip()


def _kill_with_children(pid: int) -> None:
    """A child left alive would hold the output's pipe open."""
    if hasattr(os, "killpg"):
        with contextlib.suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
        return
    import psutil

    with contextlib.suppress(psutil.Error):
        parent = psutil.Process(pid)
        for process in [parent, *parent.children(recursive=True)]:
            with contextlib.suppress(psutil.Error):
                process.kill()


class ProcessMeter(BuiltinMeter):
    def __init__(self, command: str | list[str]) -> None:
        """A shell command, or a program and its arguments."""
        self._command = command
        self._running: set[subprocess.Popen[bytes]] = set()  # an earlier run's reading may still be ending

    def output(self) -> str:
        """Run the command once."""
        with tempfile.TemporaryFile() as errors:
            try:
                process = subprocess.Popen(
                    self._command,
                    shell=isinstance(self._command, str),
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.PIPE,
                    stderr=errors,
                    process_group=0 if hasattr(os, "killpg") else None,
                )
            except OSError as error:
                raise MeterError(f"cannot start {error.filename or 'it'}: {error.strerror}") from None
            output = self._wait_for(process)
            errors.seek(0)
            last_error = _decoded(errors.read(_MAX_OUTPUT_BYTES)).rpartition("\n")[2]
        if process.returncode:
            raise MeterError(f"exit status {process.returncode}" + (last_error and f": {last_error[:120]}"))
        return _decoded(output)

    def _wait_for(self, process: subprocess.Popen[bytes]) -> bytes:
        with process:
            self._running.add(process)
            timer = threading.Timer(TIMEOUT_SECONDS, self._kill, [process])
            timer.daemon = True
            timer.start()
            assert process.stdout is not None
            output = process.stdout.read(_MAX_OUTPUT_BYTES)
            if endless := len(output) == _MAX_OUTPUT_BYTES:
                self._kill(process)
        timer.cancel()
        killed = process not in self._running
        self._running.discard(process)
        if endless:
            raise MeterError("it prints without end; it must print one reading and exit")
        if killed:
            raise MeterError(f"no answer in {TIMEOUT_SECONDS:g} s")
        return output

    def interrupt(self) -> None:
        for process in list(self._running):
            self._kill(process)

    def _kill(self, process: subprocess.Popen[bytes]) -> None:
        if process in self._running:
            self._running.discard(process)
            _kill_with_children(process.pid)
