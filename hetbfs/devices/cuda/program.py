"""The text of the CUDA program, and the constants that it shares with the host."""

from importlib import resources

KERNELS = (
    "start_search",
    "top_down",
    "top_down_levels",
    "bottom_up",
    "bitmap_to_queue",
    "clear_unreached",
    "stamp_trees",
    "depths_by_position",
)
_FILES = (
    "support/warp.cuh",
    "bfs/search.cuh",
    "bfs/top_down.cu",
    "bfs/bottom_up.cu",
    "bfs/bitmaps.cu",
    "bfs/parents.cu",
    "bfs/depths.cu",
)

WARP = 32
WIDE_BLOCK = 256  # the most threads in a block of a wide launch
LONE_BLOCK = 1024  # and in the block that runs alone
MOST_LEVELS = 512  # in one step

# The counter block: the levels run, the target's depth if it was found, the tally of a level that was
# only queued, the vertices left unreached, and then a tally for each level run.
LEVELS, TARGET_DEPTH, QUEUED, UNREACHED, TALLIES = range(5)

OPTIONS = (
    "-std=c++17",
    f"-DWIDE_BLOCK={WIDE_BLOCK}",
    f"-DLONE_BLOCK={LONE_BLOCK}",
    f"-DMOST_LEVELS={MOST_LEVELS}",
    f"-DLEVELS={LEVELS}",
    f"-DTARGET_DEPTH={TARGET_DEPTH}",
    f"-DQUEUED={QUEUED}",
    f"-DUNREACHED={UNREACHED}",
    f"-DTALLIES={TALLIES}",
)


def source() -> str:
    """All the files as one text, since CuPy's cache would miss an edit to an included one."""
    folder = resources.files("hetbfs_kernels.cuda")
    return "".join(f'#line 1 "{name}"\n{(folder / name).read_text("utf-8")}' for name in _FILES)
