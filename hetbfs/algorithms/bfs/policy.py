"""The parameters of the push or pull rule, for one layout."""

from hetbfs.runtime.options import Options
from hetbfs_kernels.cpu.bfs.direction import ALWAYS_PULL, ALWAYS_PUSH, HYBRID, Rule

TOP_DOWN, BOTTOM_UP = "top-down", "bottom-up"
UNBOUNDED = 2**62

_ALPHA = {"skewed": 32.0, "flat": 10.0, "deep": 2.0, "unknown": 10.0}
_ALPHA_WITH_SPLIT = 128.0
_BETA = 8.0


class Policy:
    """Chooses each level's direction from the size of the frontier and of what is left."""

    def __init__(
        self, options: Options, kind: str, vertices: int, can_pull: bool, can_split: bool = False
    ) -> None:
        self.method = options.method if can_pull else TOP_DOWN
        splits = can_split and self.method == "hybrid" and kind == "skewed"
        self.alpha = options.alpha or (_ALPHA_WITH_SPLIT if splits else _ALPHA[kind])
        self.beta = options.beta or _BETA
        method = {"hybrid": HYBRID, TOP_DOWN: ALWAYS_PUSH}.get(self.method, ALWAYS_PULL)
        self.rule = Rule(method, self.alpha, self.beta, vertices)
