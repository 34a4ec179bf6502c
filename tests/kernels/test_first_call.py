"""What a new process compiles, and when."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest


def run(script, folder, *arguments, **environment):
    settings = os.environ | {"HETBFS_KERNELS": "auto"} | environment
    command = [sys.executable, "-c", script, *arguments]
    done = subprocess.run(command, cwd=folder, env=settings, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done


EVERYTHING = """
import sys, hetbfs, hetbfs.cli
for directed in (False, True):
    graph = hetbfs.load("edges.csv", directed=directed, weights=True)
    engine, (first, second) = hetbfs.prepare(graph), graph.ids[:2]
    for result in engine.bfs(first), hetbfs.bfs(graph, first), engine.sssp(first), hetbfs.sssp(graph, first):
        hetbfs.validate(graph, result)
    engine.shortest_path(first, second), engine.shortest_path(first, second, weighted=True)
    engine.pair_distances([first], [second]), engine.within(first, 2), engine.distances(graph.ids[:20])
    hetbfs.components(graph), hetbfs.components(graph, "strong"), hetbfs.betweenness(graph, graph.ids[:9])
    engine.save("saved.hetbfs"), hetbfs.prepare("saved.hetbfs").bfs(first).depths
    assert hetbfs.cli.main(["bfs", "edges.csv", "--source", str(first), "--output", "out.csv"]) == 0
"""
NO_COMPILING = """
from numba.core import event
class Refuse(event.Listener):
    def on_start(self, event):
        raise AssertionError(f"compiled {event.data['dispatcher']}")
    def on_end(self, event):
        pass
event.register("numba:compile", Refuse())
"""


def write_edges(folder, count, prefix=""):
    rng = np.random.default_rng(0)
    ends = (rng.random((count, 2)) ** 2 * count / 4).astype(int).tolist()
    (folder / "edges.csv").write_text("".join(f"{prefix}{u},{prefix}{v},{u % 7}.5\n" for u, v in ends))


@pytest.mark.parametrize("prefix", ["", "v"])
def test_a_small_job_never_imports_numba(tmp_path, prefix):
    write_edges(tmp_path, 300, prefix)
    run(EVERYTHING + "assert not {'numba', 'llvmlite', 'rich', 'pandas'} & set(sys.modules)", tmp_path)


def test_prepare_leaves_nothing_to_compile_or_load(tmp_path):
    script = """
import hetbfs, numpy as np
from hetbfs_kernels.cpu.support import jit
path = np.arange(50_000)
engine = hetbfs.prepare(hetbfs.Graph.from_edges(path, path + 1, weights=path % 1000), "cpu")
ready = jit.cache_contents()
engine.bfs(0).depths, engine.bfs(7, 3).depths, engine.bfs([1, 2], target=900).path_to(900)
engine.shortest_path(0, 40_000), engine.pair_distances([1, 2], [9, 30_000]), engine.within([4, 9], 3)
engine.sssp(0), engine.sssp([5, 30_000], target=9), engine.shortest_path(0, 900, weighted=True)
assert jit.cache_contents() == ready and ready[0]
"""
    run(script, tmp_path)


@pytest.mark.slow
def test_nothing_is_compiled_after_two_compile_commands_at_once(tmp_path):
    command = "import hetbfs.cli, sys; sys.exit(hetbfs.cli.main(['compile']))"
    with ThreadPoolExecutor(2) as pool:
        assert all("kernels" in done.stdout for done in pool.map(run, [command] * 2, [tmp_path] * 2))
    write_edges(tmp_path, 60_000, "v")
    run(NO_COMPILING + EVERYTHING + "hetbfs.run(scale=11, roots=2); hetbfs.run(graph, roots=2)", tmp_path)


def test_a_worker_compiles_into_the_cache(tmp_path):
    script = """
import pickle, subprocess, sys, numpy as np
from hetbfs_kernels.cpu.graph.digest import digest_arcs
from hetbfs_kernels.cpu.support import scheduler
ends = np.zeros(1, np.uint32)
job = scheduler.Job(digest_arcs, digest_arcs.compiled.signature_for((ends, ends)))
assert not scheduler.complete([job], cached_only=True)
worker = [sys.executable, "-c", scheduler._WORKER, *sys.path]
assert subprocess.run(worker, input=pickle.dumps(job), stdout=subprocess.PIPE).stdout == b".."
assert scheduler.complete([job], cached_only=True)
"""
    run(script, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache"))


@pytest.mark.slow
def test_a_terminal_is_told_of_compiling_and_ctrl_c_ends_it_harmlessly(tmp_path):
    script = """
import os, signal, sys, numpy as np, psutil, hetbfs
from numba.core import event
from hetbfs.runtime import progress
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
compiled = []
class Press(event.Listener):
    def on_start(self, event):
        compiled.append([phase.label for phase in progress._display.phases])
        if len(compiled) == 1:
            os.kill(os.getpid(), signal.SIGINT)
    def on_end(self, event):
        pass
event.register("numba:compile", Press())
sys.stderr.isatty = lambda: True
try:
    hetbfs.run(scale=16)
except KeyboardInterrupt:
    assert len(compiled) == 1 and "Compiling kernels" in compiled[0][-1]
    assert not psutil.Process().children() and signal.getsignal(signal.SIGINT) is signal.default_int_handler
    print(hetbfs.Graph.from_edges([0, 1], [1, 2]).num_edges)
"""
    assert run(script, tmp_path, NUMBA_CACHE_DIR=str(tmp_path / "cache")).stdout == "2\n"
