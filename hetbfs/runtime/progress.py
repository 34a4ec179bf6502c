"""Progress on standard error, for phases that last, and only when that is a terminal."""

import contextlib
import os
import sys
import threading
import time
from collections.abc import Iterator
from typing import Any

from hetbfs.runtime.text import printable

_DELAY_SECONDS = 0.5
_REDRAW_SECONDS = 0.2


class Phase:
    """A stretch of work. Threads may call `advance`; a lost count only shortens the bar."""

    def __init__(self, label: str, total: float | None, timed: bool) -> None:
        self.label = label
        self.total = total
        self.timed = timed
        self.done = 0.0
        self.started = time.monotonic()

    def advance(self, amount: float = 1) -> None:
        self.done += amount
        if self.timed and _display is not None:
            _display.draw()


class _Display:
    """One line: the open phases' labels, and the bar of the innermost that has a total."""

    def __init__(self) -> None:
        self.phases: list[Phase] = []
        self._lock = threading.RLock()
        self._bar: Any = None
        self._drawn = 0.0
        self._closed = threading.Event()
        threading.Thread(target=self._tick, name="hetbfs-progress", daemon=True).start()

    def _tick(self) -> None:
        while not self._closed.wait(_REDRAW_SECONDS):
            if not any(open_phase.timed for open_phase in self.phases[-1:]):
                self.draw()

    def draw(self) -> None:
        with self._lock:
            now, phases = time.monotonic(), list(self.phases)
            if self._closed.is_set() or not phases:
                return
            if now < phases[0].started + _DELAY_SECONDS or now < self._drawn + _REDRAW_SECONDS / 2:
                return
            self._drawn = now
            self._bar = self._bar or _open_bar()
            counted = next((each for each in reversed(phases) if each.total), phases[-1])
            task = self._bar.tasks[0]
            task.description = printable(": ".join(each.label for each in phases))
            task.total, task.completed, task.start_time = counted.total, counted.done, phases[0].started
            self._bar.refresh()

    def close(self) -> None:
        with self._lock:
            self._closed.set()
            if self._bar is not None:
                self._bar.stop()


def _open_bar() -> Any:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
        console=Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    bar.add_task("")
    bar.start()
    return bar


_display: _Display | None = None


def _forget_display() -> None:
    global _display
    _display = None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_forget_display)


def _wanted(any_thread: bool) -> bool:
    on_terminal = sys.stderr is not None and not sys.stderr.closed and sys.stderr.isatty()
    return on_terminal and (any_thread or threading.current_thread() is threading.main_thread())


@contextlib.contextmanager
def phase(
    label: str, total: float | None = None, timed: bool = False, any_thread: bool = False
) -> Iterator[Phase]:
    """Show `label` while the block runs. A `timed` phase draws only inside `advance`, between timers.

    Unless `any_thread`, only the main thread's phases are shown.
    """
    global _display
    current = Phase(label, total, timed)
    if not _wanted(any_thread):
        yield current
        return
    display = _display = _display or _Display()
    display.phases.append(current)
    try:
        yield current
    finally:
        display.phases.remove(current)
        if not display.phases:
            _display = None
            display.close()
