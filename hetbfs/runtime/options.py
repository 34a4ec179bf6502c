"""The tuning keywords of `prepare` and `run`. None of them changes a depth."""

from dataclasses import dataclass, field, fields
from typing import Any

from hetbfs.runtime import arguments


def _option(default: Any, meaning: str, kind: type | tuple[str, ...]) -> Any:
    return field(default=default, metadata={"meaning": meaning, "kind": kind})


@dataclass(frozen=True)
class Options:
    """Checked tuning keywords. The command line makes its flags from these fields."""

    order: str = _option("auto", "how vertices are numbered", ("auto", "none", "degree", "rcm"))
    rcm_fraction: float = _option(1.0, "the share of vertices that RCM places", float)
    peel: str = _option("auto", "what is split from the core", ("auto", "none", "leaves", "trees"))
    schedule: str = _option("steal", "how threads share a bottom-up level", ("steal", "static"))
    method: str = _option(
        "hybrid", "how levels are searched", ("hybrid", "top-down", "bottom-up", "slimsell")
    )
    alpha: float | None = _option(None, "go bottom-up when frontier edges x ALPHA > unvisited edges", float)
    beta: float | None = _option(None, "stay bottom-up while frontier vertices x BETA > all vertices", float)
    partition_factor: int = _option(16, "bottom-up partitions for each thread", int)

    def __post_init__(self) -> None:
        for option in fields(self):
            name, kind, value = option.name, option.metadata["kind"], getattr(self, option.name)
            if isinstance(kind, tuple):
                arguments.choice(name, value, kind)
            elif kind is int:
                object.__setattr__(self, name, arguments.integer(name, value, 1, 4096))
            elif value is not None or option.default is not None:
                largest = 1 if name == "rcm_fraction" else float("inf")
                object.__setattr__(self, name, arguments.positive(name, value, largest))

    @classmethod
    def from_keywords(cls, keywords: dict[str, Any]) -> "Options":
        if not keywords:
            return _DEFAULTS
        known = [option.name for option in fields(cls)]
        for name in keywords:
            if name not in known:
                raise TypeError(f"unknown keyword {name!r}; the tuning keywords are {', '.join(known)}")
        return cls(**keywords)


_DEFAULTS = Options()
