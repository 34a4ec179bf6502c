"""Checks for the arguments of public functions. Each error names the argument."""

import math
import numbers
from collections.abc import Sequence


def integer(name: str, value: object, minimum: int, maximum: int | None = None) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value}")
    if maximum is not None and int(value) > maximum:
        raise ValueError(f"{name} must be at most {maximum}, not {value}")
    return int(value)


def positive(name: str, value: object, maximum: float = math.inf) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, not {value!r}")
    if not (0 < float(value) <= maximum and math.isfinite(value)):
        bound = "finite" if maximum == math.inf else f"at most {maximum:g}"
        raise ValueError(f"{name} must be above 0 and {bound}, not {value}")
    return float(value)


def choice(name: str, value: object, choices: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, not {value!r}")
    return value


def flag(name: str, value: object) -> bool:
    if not isinstance(value, numbers.Integral) and type(value).__name__ != "bool":  # NumPy's bool too
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)
