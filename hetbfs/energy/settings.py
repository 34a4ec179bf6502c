"""The machine's settings that bear on speed and power. They are only read, and the unreadable left out."""

import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from hetbfs.energy import nvml, sysfs

Value = str | float | bool
_CPU = "devices/system/cpu"


def _number(text: str, divisor: float) -> float | None:
    return round(int(text) / divisor, 3) if text.isdecimal() else None


def _one(values: Iterable[Value | None]) -> Value | None:
    """The value that all share; or each of them, as for the two kinds of core of one processor."""
    distinct = list(dict.fromkeys(value for value in values if value not in (None, "")))
    if len(distinct) > 1:
        return " / ".join(f"{value:g}" if isinstance(value, float) else str(value) for value in distinct)
    return next(iter(distinct), None)


def _read(folder: str, pattern: str, parse: Callable[[str], Value | None] = str) -> Value | None:
    return _one(parse(sysfs.text(path)) for path in sysfs.entries(folder, pattern))


def _policy(name: str, parse: Callable[[str], Value | None] = str) -> Value | None:
    policies = _read(_CPU, f"cpufreq/policy*/{name}", parse)
    return _read(_CPU, f"cpu[0-9]*/cpufreq/{name}", parse) if policies is None else policies


def _boost() -> Value | None:
    on, off = {"1": True, "0": False}.get, {"0": True, "1": False}.get
    switches = (
        _read(_CPU, "intel_pstate/no_turbo", off),
        _read(_CPU, "cpufreq/boost", on),
        _policy("boost", on),
    )
    return next((switch for switch in switches if switch is not None), None)


def _selected(text: str) -> str | None:
    """Of a list such as `always [madvise] never`."""
    return found[1] if (found := re.search(r"\[(\w+)\]", text)) else None


def _reserved_huge_bytes() -> int | None:
    pools = sysfs.entries("kernel/mm/hugepages", "hugepages-*kB/nr_hugepages")
    sizes = [(re.sub(r"\D", "", pool.parent.name), sysfs.text(pool)) for pool in pools]
    known = [1024 * int(kb) * int(count) for kb, count in sizes if kb and count.isdecimal()]
    return sum(known) if known else None


def _zone_name(zone: Path) -> str:
    """`dram` alone would not say whose."""
    owners = [zone.with_name(zone.name.rpartition(":")[0])] * (zone.name.count(":") > 1)
    return " ".join(sysfs.text(each / "name") for each in [*owners, zone])


def _power_caps() -> Iterator[tuple[str, Value | None]]:
    for limit in sysfs.entries("class/powercap", "intel-rapl:*/constraint_*_power_limit_uw"):
        if sysfs.text(limit.with_name("enabled")) != "0":
            kind = sysfs.text(limit.with_name(limit.name.replace("power_limit_uw", "name")))
            name = re.sub(r"\W+", "_", f"{_zone_name(limit.parent)} {kind} cap watts")
            yield name, _number(sysfs.text(limit), 1e6) or None
    yield "system_cap_watts", _read("class/hwmon", "*/device/power1_cap", lambda uw: _number(uw, 1e6) or None)


def read_settings(pci_bus_id: str | None) -> dict[str, Value]:
    """For a run on the GPU with this bus id, or on the CPU."""
    found = {
        "governor": _policy("scaling_governor"),
        "frequency_driver": _policy("scaling_driver"),
        "energy_preference": _policy("energy_performance_preference"),
        "min_mhz": _policy("scaling_min_freq", lambda khz: _number(khz, 1e3)),
        "max_mhz": _policy("scaling_max_freq", lambda khz: _number(khz, 1e3)),
        "boost": _boost(),
        "smt": _read(_CPU, "smt/control"),
        "platform_profile": _read("firmware/acpi", "platform_profile"),
        "huge_pages": _read("kernel/mm/transparent_hugepage", "enabled", _selected),
        "reserved_huge_page_bytes": _reserved_huge_bytes(),
        **dict(_power_caps()),
        **(nvml.read_settings(pci_bus_id) if pci_bus_id else {}),
    }
    return {name: value for name, value in found.items() if value is not None}
