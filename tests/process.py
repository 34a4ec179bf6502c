"""Running a program in a Python process of its own."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

HUNG_SECONDS = 900
needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs fork, signals and resource limits")


def python(program, *arguments, **environment):
    return subprocess.run(
        [sys.executable, "-c", program, *map(str, arguments)],
        cwd=Path(__file__).parents[1],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=HUNG_SECONDS,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    )
