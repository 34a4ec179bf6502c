"""Building a contraction hierarchy. Its answers are tested with the queries."""

import numpy as np
import pytest

import hetbfs
from hetbfs.layout import contraction
from hetbfs_kernels.cpu.hierarchy import rounds, witness
from tests.algorithms.sssp.cases import weighted
from tests.strategies import make_case


@pytest.mark.parametrize(("shape", "directed"), [("band", False), ("band", True), ("hubs", True)])
def test_any_threads_build_the_same_file(tmp_path, monkeypatch, shape, directed):
    monkeypatch.setattr(contraction, "_VERTICES_PER_TASK", 16)
    monkeypatch.setattr(contraction, "_WORK_PER_CALL", 2000)
    graph = weighted(make_case(shape, 600, 3, directed, 0), "ties and zeros")[0]
    for threads in (1, 2, 5):
        hetbfs.prepare(graph, "cpu", threads, hierarchy=True).save(tmp_path / str(threads))
    assert len({path.read_bytes() for path in tmp_path.iterdir()}) == 1


def test_it_stops_when_its_work_is_spent(monkeypatch):
    graph, work, examine = (
        weighted(make_case("uniform", 1000, 3, False, 0), "integers")[0],
        [],
        witness.examine,
    )
    monkeypatch.setattr(contraction, "_WORK_PER_VERTEX", 1500)
    monkeypatch.setattr(
        witness, "examine", lambda *arguments: work.append(done := examine(*arguments)) or done
    )
    info = hetbfs.prepare(graph, "cpu", hierarchy=True).info["hierarchy"]
    assert min(info["core"], info["contracted"]) > 0
    assert sum(work) < 1500 * (1000 + contraction._SPARE_VERTICES)


def test_ctrl_c_ends_it_and_leaves_the_graph_usable(monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    graph = hetbfs.Graph.from_edges(np.arange(200), np.arange(1, 201), weights=np.ones(200))
    with monkeypatch.context() as patch:
        patch.setattr(rounds, "rewrite", interrupt)
        with pytest.raises(KeyboardInterrupt):
            hetbfs.prepare(graph, "cpu", hierarchy=True)
    assert hetbfs.prepare(graph, "cpu", hierarchy=True).pair_distances([0], [200], weighted=True) == [200]


def test_a_path_takes_few_rounds(monkeypatch):
    done, finish = [], contraction._Contraction.finish
    monkeypatch.setattr(contraction._Contraction, "finish", lambda *given: done.append(finish(*given)))
    graph = hetbfs.Graph.from_edges(np.arange(2000), np.arange(1, 2001), weights=np.ones(2000))
    assert hetbfs.prepare(graph, "cpu", hierarchy=True).info["hierarchy"]["core"] == 0
    assert len(done) < 60
