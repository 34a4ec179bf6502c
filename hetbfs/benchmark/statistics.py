"""The specification's statistics. Its quartiles are not NumPy's."""

import statistics
from collections.abc import Sequence
from typing import Any

from hetbfs.report.schema import QUARTILES


def _quartiles(values: Sequence[float]) -> list[float]:
    x, n = sorted(values), len(values)
    ranks = [((n - 1) // 4, n // 4), ((n - 1) // 2, n // 2), (n - 1 - (n - 1) // 4, n - 1 - n // 4)]
    return [x[0], *((x[low] + x[high]) / 2 for low, high in ranks), x[-1]]


def describe(values: Sequence[float]) -> dict[str, Any]:
    """Quartiles, mean and standard deviation; one value has no deviation."""
    return {
        **dict(zip(QUARTILES, _quartiles(values), strict=True)),
        "mean": statistics.fmean(values),
        "stddev": statistics.stdev(values) if len(values) > 1 else None,
    }


def describe_teps(times: Sequence[float], nedges: Sequence[int]) -> dict[str, Any]:
    """Rates do not average, so these are worked out on seconds an edge and inverted."""
    pace = describe([time / nedge for time, nedge in zip(times, nedges, strict=True)])
    spread = pace["stddev"]
    return {
        **{name: 1 / pace[opposite] for name, opposite in zip(QUARTILES, QUARTILES[::-1], strict=True)},
        "harmonic_mean": 1 / pace["mean"],
        "harmonic_stddev": spread and spread / (pace["mean"] ** 2 * (len(times) - 1) ** 0.5),
    }


def summarise(searches: Sequence[dict[str, Any]]) -> dict[str, Any]:
    """A report's `statistics`, from its `searches`."""
    times, nedges, checks = ([each[key] for each in searches] for key in ("time", "nedge", "validate_time"))
    return {
        "time": describe(times),
        "nedge": describe(nedges),
        "teps": describe_teps(times, nedges),
        "validate": None if None in checks else describe(checks),
    }
