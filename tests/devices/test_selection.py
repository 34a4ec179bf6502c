"""Choosing a GPU, and each way of not getting one."""

import concurrent.futures
import gc
import pickle
import re
import subprocess
import sys

import numpy as np
import pytest

import hetbfs
from hetbfs.cli import main
from hetbfs.core.config import require_working
from hetbfs.devices.cuda import device
from hetbfs.devices.cuda.cost import why_the_cpu_wins
from hetbfs.devices.selection import describe_devices
from hetbfs.layout import pipeline
from hetbfs.runtime import limits
from tests.devices.cuda import mock


@pytest.fixture
def graph():
    return hetbfs.Graph.from_edges(range(999), range(1, 1000))


def raising(error):
    def fail(*args, **keywords):
        raise error

    return fail


def assert_only_the_cpu_works(graph, cause, error=hetbfs.DeviceUnavailableError, **tuning):
    with pytest.raises(error, match=cause) as refusal:
        hetbfs.prepare(graph, "gpu", **tuning)
    engine = hetbfs.prepare(graph, "auto", **tuning)
    assert engine.info["device"] == "cpu"
    assert engine.info["fallback_reason"] in str(refusal.value)
    assert engine.bfs(0).num_reached == 1000


def test_auto_takes_a_gpu_and_looks_only_once(cupy, monkeypatch, graph):
    info = hetbfs.prepare(graph).info
    assert (info["device"], info["device_name"]) == ("gpu:0", "Mock GPU")
    assert (info["fallback_reason"], info["pci_bus_id"]) == (None, "0000:01:00.0")
    monkeypatch.setattr(device, "_import_cupy", raising(AssertionError))
    monkeypatch.setattr(cupy, "RawModule", raising(AssertionError))
    assert hetbfs.prepare(graph).info["device"] == "gpu:0"
    assert hetbfs.prepare(graph, "cpu").info["fallback_reason"] is None


@pytest.mark.parametrize(
    ("side", "cause"), [(30, "the graph is (too small|deep)"), (600, "the graph is deep")]
)
def test_auto_keeps_a_grid_on_the_cpu_and_touches_no_gpu(monkeypatch, side, cause):
    machine, cells = mock.install(monkeypatch, cost_model=True), np.arange(side * side).reshape(side, side)
    grid = hetbfs.Graph.from_edges(np.append(cells[:-1], cells[:, :-1]), np.append(cells[1:], cells[:, 1:]))
    with monkeypatch.context() as patch:
        patch.setattr(device, "_import_cupy", raising(AssertionError))
        info = hetbfs.prepare(grid).info
    assert set(info["runs_on"].values()) == {"cpu"} and re.match(cause, info["fallback_reason"])
    assert not machine.gpus_touched
    assert hetbfs.prepare(grid, "gpu").info["device"] == "gpu:0"


def test_auto_weighs_the_size_the_threads_and_the_copy(monkeypatch):
    mock.install(monkeypatch, cost_model=True)
    small, large = (hetbfs.Graph.from_edges(*hetbfs.kronecker(*size)) for size in [(12, 8), (20, 2)])
    assert "too small" in hetbfs.prepare(small, threads=1).info["fallback_reason"]
    engine = hetbfs.prepare(large, threads=1)
    assert (engine.info["device"], engine.info["fallback_reason"]) == ("gpu:0", None)
    assert "too small" in why_the_cpu_wins(engine._inner.layout, 64, reused=True)
    assert "copying the graph" in why_the_cpu_wins(engine._inner.layout, 1, reused=False)


def test_device_arrays_work_where_auto_took_the_cpu(monkeypatch):
    mock.install(monkeypatch, memories=(1 << 20, 1 << 20), cost_model=True, busy=0b1)
    graph = hetbfs.Graph.from_edges([0, 1], [1, 2], weights=[2, 3])
    engine = hetbfs.prepare(graph)
    assert engine.info["device"] == "cpu"
    for result in (engine.bfs(0), hetbfs.bfs(graph, 0, device="auto")):
        assert (result.device_parents.get().tolist(), result.device_depths.get().tolist()) == (
            [0, 0, 1],
            [0, 1, 2],
        )
        assert result.device_parents is result.device_parents
        assert pickle.loads(pickle.dumps(result)).parents.tolist() == [0, 0, 1]
    assert engine.sssp(0).device_distances.get().tolist() == [0, 2, 5]


def test_the_mock_does_not_leak(graph):
    info = hetbfs.prepare(graph).info
    assert info["device"] == "cpu"
    assert info["fallback_reason"]


def test_a_second_gpu_leaves_a_busy_first_one_alone(monkeypatch, graph):
    machine = mock.install(monkeypatch, self_check=True, memories=(1 << 30, 1 << 30), busy=0b1)
    engines = [hetbfs.prepare(graph, "gpu:1")]
    assert (engines[0].info["device"], engines[0].info["pci_bus_id"]) == ("gpu:1", "0000:02:00.0")
    for task, answer in [(lambda: engines[0].bfs(0).depths[-1], 999), (engines.clear, None)]:
        with concurrent.futures.ThreadPoolExecutor(1) as new_thread:
            assert new_thread.submit(task).result() == answer
    gc.collect()
    assert machine.gpus_touched == {1} and not machine.used_bytes()
    assert hetbfs.prepare(graph).info["device"] == "gpu:1"
    with pytest.raises(
        hetbfs.DeviceUnavailableError, match=r"gpu:0 .* failed .*DevicesUnavailable"
    ) as refusal:
        hetbfs.prepare(graph, "gpu:0")
    assert "install" not in str(refusal.value)
    with pytest.raises(hetbfs.DeviceUnavailableError, match=r"no gpu:2, only gpu:0 .*, gpu:1"):
        hetbfs.prepare(graph, "gpu:2")


def test_a_thread_gets_back_the_gpu_that_it_was_using(monkeypatch, cupy, graph):
    mock.install(monkeypatch, memories=(1 << 30, 1 << 30))
    cupy.cuda.runtime.setDevice(0)
    assert hetbfs.prepare(graph, "gpu:1").bfs(0).depths[-1] == 999
    assert cupy.cuda.runtime.getDevice() == 0


def test_room_is_checked_before_the_layout_is_built(monkeypatch, graph):
    mock.install(monkeypatch, memories=(20_000,))
    monkeypatch.setattr(pipeline, "build_layout", raising(AssertionError))
    with pytest.raises(hetbfs.CapacityError, match=r"needs at least 28 kB .* 20 kB is free"):
        hetbfs.prepare(graph, "gpu")


def test_an_integrated_gpu_may_use_what_the_page_cache_holds(monkeypatch, graph):
    mock.install(monkeypatch, integrated=True)
    assert hetbfs.prepare(graph, "gpu").bfs(0).num_reached == 1000
    monkeypatch.setattr(limits, "available_memory", lambda: 1000)
    with pytest.raises(hetbfs.CapacityError, match=r"1 kB of its .* is free"):
        hetbfs.prepare(graph, "gpu")


def test_a_graph_too_big_for_the_gpu(monkeypatch, graph):
    machine = mock.install(monkeypatch, memories=(50_000,))
    sizes = r"needs [\d.]+ kB of memory on gpu:0 \(Mock GPU\), and 50 kB of its 50 kB is free"
    assert_only_the_cpu_works(graph, sizes, hetbfs.CapacityError)
    assert machine.counts["allocations"] == 0


def test_auto_goes_on_to_a_gpu_with_room(monkeypatch, graph):
    mock.install(monkeypatch, memories=(50_000, 1 << 30))
    assert hetbfs.prepare(graph).info["device"] == "gpu:1"


def test_memory_that_is_taken_after_it_was_counted(monkeypatch, cupy, graph):
    machine = mock.install(monkeypatch, memories=(40_000,))
    monkeypatch.setattr(cupy.cuda.runtime, "memGetInfo", lambda: (1 << 30, 1 << 30))
    assert hetbfs.prepare(graph).info["device"] == "cpu"
    assert not machine.used_bytes()
    assert_only_the_cpu_works(graph, r"needs [\d.]+ kB .* not all of that", hetbfs.CapacityError)


@pytest.mark.parametrize(
    ("name", "value"), [("method", "slimsell"), ("schedule", "static"), ("partition_factor", 3)]
)
def test_options_for_the_cpu_are_refused_by_name(machine, graph, name, value):
    assert_only_the_cpu_works(graph, f"{name}={value!r} works on the CPU only", ValueError, **{name: value})


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("cupy.cuda.runtime.getDeviceCount", lambda: 0, "finds no usable GPU"),
        ("cupy.cuda.runtime.is_hip", True, "ROCm"),
        ("cupy.RawModule", raising(RuntimeError("no\nlibnvrtc")), "compile.*no libnvrtc"),
    ],
)
def test_a_cupy_that_does_not_work(machine, monkeypatch, graph, name, value, cause):
    monkeypatch.setattr(name, value)
    assert_only_the_cpu_works(graph, cause)


@pytest.fixture
def driver(monkeypatch):
    mock.forget_gpus(monkeypatch)
    mock.ignore_costs(monkeypatch)
    monkeypatch.setattr(device, "has_driver", lambda: True)


def test_a_cupy_that_fails_at_import(driver, monkeypatch, tmp_path, graph):
    (tmp_path / "cupy.py").write_text("raise ImportError('libcudart is missing')")
    monkeypatch.delitem(sys.modules, "cupy", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    assert_only_the_cpu_works(graph, "cannot be imported .*libcudart is missing")


def test_no_cupy(driver, monkeypatch, graph):
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(hetbfs.DeviceUnavailableError, match=r"CuPy is not installed.*hetbfs\[cuda13\]"):
        hetbfs.prepare(graph, "gpu")


def test_a_driver_with_no_gpu(monkeypatch, graph):
    mock.install(monkeypatch, memories=())
    assert_only_the_cpu_works(graph, r"no usable GPU \(CUDARuntimeError: cudaError")


def test_cupy_is_not_imported_without_a_driver():
    script = (
        "import sys; from hetbfs.devices.cuda import device as gpus; gpus._DRIVER = 'no-such-driver.so';"
        "print(gpus._survey().reason, 'cupy' in sys.modules)"
    )
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert output.startswith("no NVIDIA driver") and output.endswith("False\n")


def test_a_gpu_that_fails_in_a_search(machine, monkeypatch, graph):
    engine = hetbfs.prepare(graph, "gpu")
    machine.failed = 0b1
    with pytest.raises(hetbfs.DeviceUnavailableError, match=r"gpu:0 .* failed .*LaunchFailure"):
        engine.bfs(0)


def test_the_command_line_with_a_gpu(machine, capsys):
    assert main(["devices"]) == 0
    assert "gpu:0: Mock GPU, compute capability 8.0" in capsys.readouterr().out
    assert main(["run", "--device", "gpu", "--scale", "8", "--roots", "2"]) == 0
    assert "Mock GPU" in capsys.readouterr().out


def test_the_command_line_with_none(capsys):
    assert main(["run", "--device", "gpu", "--scale", "8"]) == 2
    assert "hetbfs[cuda13]" in capsys.readouterr().err
    assert describe_devices(require_working)[1].startswith("gpu: none: ")


def test_a_gpu_that_cannot_compile_is_listed_as_unusable(monkeypatch):
    mock.install(monkeypatch, self_check=True)
    monkeypatch.setattr("cupy.RawModule", raising(RuntimeError("no libnvrtc")))
    assert "; unusable: " in describe_devices(require_working)[1]
