"""Reading the kernel's attribute files."""

import os
from pathlib import Path

from hetbfs.energy.meter import MeterError


def entries(folder: str, pattern: str) -> list[Path]:
    """Paths in a folder of /sys. A container may have the host's /sys mounted elsewhere."""
    try:
        return sorted(Path(os.environ.get("HETBFS_SYSFS") or "/sys", folder).glob(pattern))
    except OSError:  # a device went away meanwhile
        return []


def text(path: Path) -> str:
    """An attribute that may be absent."""
    try:
        return path.read_text("utf-8", "replace").strip()
    except OSError:
        return ""


def short_name(path: Path) -> str:
    """From the device's own folder on."""
    return "/".join(path.parts[-3 if path.parent.name == "device" else -2 :])


def required(path: Path, grant: str) -> str:
    """An attribute that must be readable. `grant` is the command that makes it so."""
    name = short_name(path)
    try:
        return path.read_bytes().decode("utf-8", "replace").strip()
    except PermissionError:
        raise MeterError(f"no permission to read {name}; grant it until reboot with: {grant}") from None
    except OSError as error:
        raise MeterError(f"cannot read {name}: {error.strerror}") from None


def number(path: Path, grant: str) -> int:
    try:
        return int(required(path, grant))
    except ValueError:
        raise MeterError(f"{short_name(path)} does not hold a number") from None
