"""Make Ctrl-C end a command even while it is inside the compiler or a long call of a library."""

import contextlib
import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator

from hetbfs.runtime import files

EXIT_STATUS = 128 + signal.SIGINT
_GRACE_SECONDS = 1.0
_CLEAR_BAR_AND_SHOW_CURSOR = "\r\x1b[2K\x1b[?25h"
_handled = threading.Event()


def handled() -> None:
    """Ctrl-C has been caught, and saving may take longer than the grace. A second Ctrl-C still ends it."""
    _handled.set()


def _watch(signals: socket.socket, pressed: threading.Event, ended: threading.Event) -> None:
    while number := signals.recv(1):
        if number != bytes([signal.SIGINT]):
            continue
        pressed.set()
        if ended.wait(_GRACE_SECONDS) or _handled.is_set():
            _handled.clear()
            continue
        try:
            files.discard_unfinished()
            os.write(2, f"{_CLEAR_BAR_AND_SHOW_CURSOR * sys.stderr.isatty()}hetbfs: interrupted\n".encode())
        finally:
            os._exit(EXIT_STATUS)


@contextlib.contextmanager
def enforced() -> Iterator[None]:
    """End the process if KeyboardInterrupt has not left the block a second after Ctrl-C.

    Python raises it only between the main thread's bytecodes, and drops it inside a finaliser.
    """
    in_main_thread = threading.current_thread() is threading.main_thread()
    if not in_main_thread or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    (sender, receiver), pressed, ended = socket.socketpair(), threading.Event(), threading.Event()
    sender.setblocking(False)
    watcher = threading.Thread(
        target=_watch, args=(receiver, pressed, ended), name="hetbfs-ctrl-c", daemon=True
    )
    watcher.start()
    previous = signal.set_wakeup_fd(sender.fileno())
    try:
        yield
    finally:
        signal.set_wakeup_fd(previous)
        ended.set()
        with sender, receiver:
            sender.shutdown(socket.SHUT_WR)
            watcher.join()
        if pressed.is_set():  # whatever a library turned it into
            raise KeyboardInterrupt
