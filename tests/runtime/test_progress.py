import io
import sys

import pytest

from hetbfs.runtime import progress


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("stream", "delay", "shown"), [(Terminal, 0, True), (Terminal, 1e9, False), (io.StringIO, 0, False)]
)
def test_only_a_lasting_phase_on_a_terminal_is_shown(monkeypatch, stream, delay, shown):
    monkeypatch.setattr(sys, "stderr", stream())
    monkeypatch.setattr(progress, "_DELAY_SECONDS", delay)
    monkeypatch.setenv("TERM", "xterm")
    with progress.phase("Reading [red]"), progress.phase("Parsing", 2, timed=True) as phase:
        phase.advance()
    assert ("Reading [red]: Parsing" in sys.stderr.getvalue()) == shown
