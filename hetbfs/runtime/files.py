"""Writing files so that a failure or Ctrl-C leaves nothing half written."""

import contextlib
import os
import shutil
import stat
import sys
from collections.abc import Iterator
from pathlib import Path

from hetbfs.errors import CapacityError
from hetbfs.runtime.limits import format_bytes

_unfinished: set[Path] = set()


@contextlib.contextmanager
def _nameless_until_done(temporary: Path, mode: int) -> Iterator[Path]:
    """Where the system allows, the file gets its name only once it is whole, so that a kill leaves none."""
    try:
        descriptor = os.open(temporary.parent, os.O_TMPFILE | os.O_RDWR, mode)  # type: ignore[attr-defined,unused-ignore]
    except (AttributeError, OSError):
        descriptor = None
    try:
        if descriptor is None or not (alias := Path(f"/proc/self/fd/{descriptor}")).exists():
            temporary.touch(mode)
            yield temporary
        else:
            yield alias
            os.link(alias, temporary, src_dir_fd=descriptor)  # only with that does Python follow the alias
    finally:
        if descriptor is not None:
            os.close(descriptor)


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str], size: int = 0) -> Iterator[Path]:
    """Give a temporary path for this process to write, and rename it to `path` if the block succeeds.

    It refuses at once if the disk has no room for `size` bytes.
    """
    final = Path(path)
    if final.exists() and not final.is_file() and not final.is_dir():
        yield final  # a pipe or a device must be written, not replaced
        return
    final = final.resolve()
    check_writable(path)
    require_space(size, f"writing {path}", final.parent)
    # 40 characters are at most 160 bytes, which leaves room within the usual limit of 255.
    temporary = final.with_name(f".{final.name[:40]}.{os.urandom(4).hex()}.partial")
    try:
        _unfinished.add(temporary)
        # A private file's new contents are never open to others.
        with _nameless_until_done(temporary, 0o600 if final.exists() else 0o666) as writable:
            yield writable
        _keep_permissions(final, temporary)
        try:
            temporary.replace(final)
        except PermissionError:  # Windows does not replace an open file
            raise PermissionError(f"cannot replace {path}: it is protected, or open in a program") from None
    finally:
        temporary.unlink(missing_ok=True)
        _unfinished.discard(temporary)


def _keep_permissions(old: Path, new: Path) -> None:
    """Give `new` the group, owner and mode of `old`, as far as this user and file system allow."""
    with contextlib.suppress(OSError):
        was = old.stat()
        if sys.platform != "win32":
            with contextlib.suppress(OSError):
                os.chown(new, -1, was.st_gid)
                os.chown(new, was.st_uid, -1)
        new.chmod(stat.S_IMODE(was.st_mode))


def discard_unfinished() -> None:
    """For a process that is about to end without unwinding."""
    for temporary in list(_unfinished):
        temporary.unlink(missing_ok=True)


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise now, before any long work, the error that writing `path` would meet."""
    final = Path(path)
    if final.is_dir():
        raise IsADirectoryError(f"cannot write {path}: it is a folder")
    if final.exists() and not final.is_file():
        return
    folder = final.resolve().parent
    if not folder.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {final.parent}")
    if not os.access(folder, os.W_OK):
        raise PermissionError(f"cannot write {path}: the folder {final.parent} is read-only")


def require_space(need: float, work: str, folder: Path) -> None:
    """Refuse `work` before it starts if `need` more bytes do not fit in the folder."""
    usage = shutil.disk_usage(folder) if need else None
    if usage and usage.total and need > usage.free:  # some file systems give no figures
        raise CapacityError(
            f"{work} needs {format_bytes(need)} of disk in {folder}, and {format_bytes(usage.free)} is free"
        )
