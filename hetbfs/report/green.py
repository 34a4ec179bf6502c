"""A report's Green Graph500 section: the figures for a submission, and the list's conditions.

The conditions are from the Graph500 specification 2.0 and the Green Graph500 submission rules 1.1.
"""

from typing import Any

from hetbfs.report.schema import kernel_of


def _power_is_the_loads(energy: dict[str, Any] | None) -> bool | None:
    if energy is None or energy["unsteady"]:
        return False
    return None if energy["declared"] else True


def _conditions(data: dict[str, Any]) -> dict[str, bool | None]:
    """None where only the submitter can tell."""
    energy = data["energy"]
    return {
        **({} if kernel_of(data) == "bfs" else {"the BFS kernel": False}),
        "the Kronecker graph, with edgefactor 16": data["graph"]["edgefactor"] == 16,
        "64 roots, sampled at random": len(data["searches"]) == 64 and data["sampled_roots"],
        "every search validated": data["validated"],
        "vertex numbers of 48 bits": data["vertex_bits"] >= 48,
        "power of the whole system, idle included": energy is not None and energy["scope"] == "system",
        "power measured while reaching the reported TEPS": _power_is_the_loads(energy),
        "a meter and a test environment that the rules accept": energy is not None and None,
        "any frequency scaling or other power saving reported": None,
        "as fast as the last entry of the year's Graph500 list": None,
    }


def green_section(data: dict[str, Any]) -> dict[str, Any]:
    energy = data["energy"]
    return {
        "scale": data["graph"]["scale"],
        "edgefactor": data["graph"]["edgefactor"],
        "nodes": energy and len({part["node"] for part in energy["parts"]}),
        "cores": data["ranks"] * data["threads"],
        "gteps": energy and energy["teps"] / 1e9,
        "watts": energy and energy["watts"],
        "mteps_per_watt": energy and energy["mteps_per_watt"],
        "conditions": [{"condition": text, "met": met} for text, met in _conditions(data).items()],
    }
