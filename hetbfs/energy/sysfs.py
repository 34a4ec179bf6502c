"""Reading the kernel's attribute files."""

import os
from pathlib import Path

from hetbfs.energy.meter import MeterError


def entries(kind: str, pattern: str) -> list[Path]:
    """The devices of a class. A container may have the host's /sys mounted elsewhere."""
    return sorted(Path(os.environ.get("HETBFS_SYSFS") or "/sys", "class", kind).glob(pattern))


def text(path: Path) -> str:
    """An attribute that may be absent."""
    try:
        return path.read_text("utf-8", "replace").strip()
    except OSError:
        return ""


def number(path: Path, grant: str) -> int:
    """`grant` is the command that makes the attribute readable."""
    name = f"{path.parent.name}/{path.name}"
    try:
        return int(path.read_bytes())
    except PermissionError:
        raise MeterError(f"no permission to read {name}; grant it until reboot with: {grant}") from None
    except OSError as error:
        raise MeterError(f"cannot read {name}: {error.strerror}") from None
    except ValueError:
        raise MeterError(f"{name} does not hold a number") from None
