"""What the tests of the NetworkX back end share."""

import os
import subprocess
import sys
from importlib.metadata import entry_points

import pytest

MARKS = [
    pytest.mark.skipif(
        not entry_points(group="networkx.backends", name="hetbfs") and not os.environ.get("CI"),
        reason="hetbfs is not installed, so NetworkX cannot find it",
    ),
]


def run_python(*arguments, cwd=None, **variables):
    environment = {key: value for key, value in os.environ.items() if not key.startswith("NETWORKX_")}
    done = subprocess.run(
        [sys.executable, *arguments], cwd=cwd, env=environment | variables, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stdout[-4000:] + done.stderr[-4000:]
    return done.stdout
