"""An earlier commit of hetbfs, searching in a process of its own so that it can take turns with this one."""

import contextlib
import io
import os
import subprocess
import sys
import tarfile
from collections.abc import Callable, Iterator
from pathlib import Path

# It may use only released names. For each line that it reads, it prints the mean seconds of a search.
_PROGRAM = """
import os, sys, time, hetbfs, hetbfs_kernels
assert all(package.__file__.startswith(os.getcwd()) for package in (hetbfs, hetbfs_kernels))
path, threads, *roots = sys.argv[1:]
engine, roots = hetbfs.prepare(path, "cpu", int(threads)), list(map(int, roots))
for root in roots:
    engine.bfs(root)
print(flush=True)
for _ in sys.stdin:
    engine.bfs(roots[-1])
    started = time.perf_counter()
    for root in roots:
        engine.bfs(root)
    print((time.perf_counter() - started) / len(roots), flush=True)
"""


def unpack(commit: str, folder: Path) -> Path:
    """Put the commit's two packages in `folder`, unless `commit` is a folder that has them."""
    if Path(commit, "hetbfs_kernels").is_dir():
        return Path(commit).resolve()
    archive = subprocess.check_output(
        ["git", "archive", commit, "hetbfs", "kernels"], cwd=Path(__file__).parents[1]
    )
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder, filter="data")
    (folder / "kernels").rename(folder / "hetbfs_kernels")
    return folder.resolve()


@contextlib.contextmanager
def searches(packages: Path, graph: Path, threads: int, roots: list[int]) -> Iterator[Callable[[], float]]:
    """A contestant for `timing.race`, on a saved graph."""
    command = [sys.executable, "-c", _PROGRAM, str(graph), str(threads), *map(str, roots)]
    environment = os.environ | {"PYTHONPATH": str(packages)}
    pipe = subprocess.PIPE
    with subprocess.Popen(
        command, cwd=packages, env=environment, stdin=pipe, stdout=pipe, text=True
    ) as child:
        assert child.stdin and child.stdout
        if not child.stdout.readline():
            raise RuntimeError("the earlier commit could not search the graph")

        def mean() -> float:
            print(file=child.stdin, flush=True)
            return float(child.stdout.readline())

        yield mean
