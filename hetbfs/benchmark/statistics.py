"""The specification's statistics, whose quartiles are not NumPy's, and confidence intervals."""

import math
import statistics
from collections.abc import Sequence
from typing import Any

from hetbfs.report.schema import QUARTILES

_FIRST_T_VALUES = (12.706, 4.303, 3.182, 2.776, 2.571)
_WIDEST_FACTOR = 1e6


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


def student_t(freedom: int) -> float:
    """The 97.5th percentile of Student's t distribution; past the table, by Fisher's expansion."""
    if freedom <= len(_FIRST_T_VALUES):
        return _FIRST_T_VALUES[freedom - 1]
    z = statistics.NormalDist().inv_cdf(0.975)
    terms = (
        z,
        (z**3 + z) / 4,
        (5 * z**5 + 16 * z**3 + 3 * z) / 96,
        (3 * z**7 + 19 * z**5 + 17 * z**3 - 15 * z) / 384,
    )
    return sum(term / freedom**power for power, term in enumerate(terms))


def interval(centre: float, repeats: Sequence[float]) -> list[float]:
    """The 95% interval of a rate. It is taken on logarithms, so it is the same for the rate's inverse."""
    error = statistics.stdev(map(math.log, repeats)) / math.sqrt(len(repeats))
    factor = math.exp(min(student_t(len(repeats) - 1) * error, math.log(_WIDEST_FACTOR)))
    return [centre / factor, centre * factor]
