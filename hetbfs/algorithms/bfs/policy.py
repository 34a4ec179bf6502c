"""The parameters of the push or pull rule, for one layout."""

from hetbfs.layout.layout import Layout
from hetbfs.layout.statistics import looks_acyclic
from hetbfs.runtime import limits
from hetbfs.runtime.options import Options
from hetbfs_kernels.cpu.bfs.direction import ALWAYS_PULL, ALWAYS_PUSH, HYBRID, Rule

TOP_DOWN, BOTTOM_UP = "top-down", "bottom-up"
UNBOUNDED = 2**62

_ALPHA = {"skewed": 32.0, "flat": 10.0, "deep": 2.0}
_ALPHA_WITH_SPLIT = 128.0
# With no hot neighbours a pull opens every row, which only long ones repay. Alpha is 1 at this mean degree.
_UNPREPARED_DEGREE = 9.5
# A pull from a small frontier scans many rows, each a read if they are on a disk: so push for longer.
_ALPHA_FROM_DISK = 16.0
_BETA = 8.0


def alpha_for(kind: str, splits: bool) -> float:
    """`splits` says that a bottom-up level may push to its light vertices."""
    return _ALPHA_WITH_SPLIT if splits and kind == "skewed" else _ALPHA[kind]


def default_alpha(layout: Layout, splits: bool) -> float:
    if layout.kind not in _ALPHA:
        mean_degree = layout.outgoing.num_arcs / max(layout.size, 1)
        return min(max((mean_degree / _UNPREPARED_DEGREE) ** 2, _ALPHA["deep"]), _ALPHA["flat"])
    directed_hubs = layout.directed and layout.kind == "skewed"
    if directed_hubs and layout.incoming is not None and looks_acyclic(layout.outgoing, layout.incoming):
        return _ALPHA["deep"]  # most rows are out of a search's reach, and a pull reads those to their ends
    if layout.outgoing.mapped and not limits.how_many_fit(1, layout.outgoing.nbytes):
        return min(_ALPHA[layout.kind], _ALPHA_FROM_DISK)
    return alpha_for(layout.kind, splits)


class Policy:
    """Chooses each level's direction from the size of the frontier and of what is left."""

    def __init__(self, options: Options, alpha: float, vertices: int, can_pull: bool) -> None:
        """`alpha` serves unless the options give one."""
        self.method = options.method if can_pull else TOP_DOWN
        self.alpha = options.alpha or alpha
        self.beta = options.beta or _BETA
        method = {"hybrid": HYBRID, TOP_DOWN: ALWAYS_PUSH}.get(self.method, ALWAYS_PULL)
        self.rule = Rule(method, self.alpha, self.beta, vertices)
