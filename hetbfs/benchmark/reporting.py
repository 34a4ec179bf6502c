"""From a run's repeats to its report."""

import datetime
from collections.abc import Sequence
from dataclasses import asdict
from statistics import fmean
from typing import Any, NamedTuple

from hetbfs.benchmark import machine, statistics
from hetbfs.benchmark.workloads import PreparedWorkload
from hetbfs.core.config import RunConfig
from hetbfs.energy import figures
from hetbfs.energy.loop import Outcome
from hetbfs.energy.settings import read_settings
from hetbfs.report.green import green_section
from hetbfs.report.report import Report
from hetbfs.report.schema import least_version


class Repeat(NamedTuple):
    searches: list[dict[str, Any]]  # one for each root
    metered: Outcome
    others_share: float | None  # of the cores, taken by other processes


def describe_setup(built: PreparedWorkload, config: RunConfig, asked: dict[str, Any]) -> dict[str, Any]:
    """The keys that all repeats share."""
    info = built.info()
    where = {"device": config.device.name, "reverse": config.reverse, "roots": len(built.roots)}
    return {
        "kernel": built.kernel.name,
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        **{key: info[key] for key in ("device", "device_name", "threads")},
        "ranks": built.ranks,
        "machine": machine.describe_machine(),
        "settings": read_settings(info.get("pci_bus_id")),
        "versions": machine.describe_versions(),
        "graph": built.graph,
        "options": asdict(config.options) | where | asked,
        "engine": info,
        "vertex_bits": config.vertex_bits,
        "internal_vertex_bits": 32,
        "generation_time": built.generation_time,
        "construction_time": built.construction_time,
        "validated": asked["validate"],
    }


def _mean_search(same_root: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """The first repeat's entry, with the mean times of all."""
    timed = [key for key in ("time", "copy_time", "validate_time") if same_root[0][key] is not None]
    return same_root[0] | {key: fmean(each[key] for each in same_root) for key in timed}


def _metered(outcomes: Sequence[Outcome]) -> Outcome:
    """A meter that failed once is not trusted for the other repeats."""
    energies = [each.energy for each in outcomes if each.energy]
    if len(energies) < len(outcomes):
        return next(each for each in outcomes if not each.energy)
    if len({(each["meter"], len(each["parts"])) for each in energies}) > 1:
        return Outcome(None, "the repeats were read by different meters: name one with --energy")
    return Outcome(figures.pooled(energies), None)


def _spread(repeats: Sequence[Repeat], teps: float, energy: dict[str, Any] | None) -> dict[str, Any]:
    rates = [statistics.summarise(each.searches)["teps"]["harmonic_mean"] for each in repeats]
    energies = [each.metered.energy for each in repeats]
    efficiencies = [each["mteps_per_watt"] for each in energies if each]
    return {
        "intervals": {
            "gteps": statistics.interval(teps / 1e9, rates),
            "mteps_per_watt": energy and statistics.interval(energy["mteps_per_watt"], efficiencies),
        },
        "repeats": [
            {"harmonic_mean_teps": rate, "energy": each} for rate, each in zip(rates, energies, strict=True)
        ],
    }


def report(setup: dict[str, Any], repeats: Sequence[Repeat]) -> Report:
    searches = list(map(_mean_search, zip(*(each.searches for each in repeats), strict=True)))
    summary, metered = statistics.summarise(searches), _metered([each.metered for each in repeats])
    teps, shares = summary["teps"]["harmonic_mean"], [each.others_share for each in repeats]
    data = {
        **setup,
        "harmonic_mean_teps": teps,
        "statistics": summary,
        "other_processes_share": max((share for share in shares if share is not None), default=None),
        "energy": metered.energy,
        "no_energy_reason": metered.reason,
        **(_spread(repeats, teps, metered.energy) if len(repeats) > 1 else {}),
        "searches": searches,
    }
    return Report({"format_version": least_version(data), **data, "green_graph500": green_section(data)})
