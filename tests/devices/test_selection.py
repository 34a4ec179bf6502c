"""Choosing a GPU, and each way of not getting one."""

import concurrent.futures
import gc
import subprocess
import sys

import pytest

import hetbfs
from hetbfs.cli import main
from hetbfs.core.config import require_working
from hetbfs.devices.cuda import device
from hetbfs.devices.selection import describe_devices
from hetbfs.layout import pipeline
from hetbfs.runtime import limits
from tests.devices.cuda import standin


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


def test_auto_takes_a_gpu_and_looks_only_once(machine, monkeypatch, graph):
    info = hetbfs.prepare(graph).info
    assert (info["device"], info["device_name"]) == ("gpu:0", "Emulated GPU")
    assert (info["fallback_reason"], info["pci_bus_id"]) == (None, "0000:01:00.0")
    monkeypatch.setattr(device, "_import_cupy", raising(AssertionError))
    monkeypatch.setattr(standin.cupy, "RawModule", raising(AssertionError))
    assert hetbfs.prepare(graph).info["device"] == "gpu:0"
    assert hetbfs.prepare(graph, "cpu").info["fallback_reason"] is None


def test_the_stand_in_does_not_leak(graph):
    info = hetbfs.prepare(graph).info
    assert info["device"] == "cpu"
    assert info["fallback_reason"]


def test_a_second_gpu_leaves_a_busy_first_one_alone(monkeypatch, graph):
    machine = standin.install(monkeypatch, self_check=True, memories=(1 << 30, 1 << 30), busy=(0,))
    engines = [hetbfs.prepare(graph, "gpu:1")]
    assert (engines[0].info["device"], engines[0].info["pci_bus_id"]) == ("gpu:1", "0000:02:00.0")
    for task, answer in [(lambda: engines[0].bfs(0).depths[-1], 999), (engines.clear, None)]:
        with concurrent.futures.ThreadPoolExecutor(1) as new_thread:
            assert new_thread.submit(task).result() == answer
    gc.collect()
    assert machine.contexts == {1} and not machine.allocations
    assert hetbfs.prepare(graph).info["device"] == "gpu:1"
    with pytest.raises(hetbfs.DeviceUnavailableError, match=r"gpu:0 .* failed .*status 46") as refusal:
        hetbfs.prepare(graph, "gpu:0")
    assert "install" not in str(refusal.value)
    with pytest.raises(hetbfs.DeviceUnavailableError, match=r"no gpu:2, only gpu:0 .*, gpu:1"):
        hetbfs.prepare(graph, "gpu:2")


def test_a_thread_gets_back_the_gpu_that_it_was_using(monkeypatch, graph):
    standin.install(monkeypatch, memories=(1 << 30, 1 << 30))
    standin.setDevice(0)
    assert hetbfs.prepare(graph, "gpu:1").bfs(0).depths[-1] == 999
    assert standin.getDevice() == 0


def test_room_is_checked_before_the_layout_is_built(monkeypatch, graph):
    standin.install(monkeypatch, memories=(20_000,))
    monkeypatch.setattr(pipeline, "build_layout", raising(AssertionError))
    with pytest.raises(hetbfs.CapacityError, match=r"needs at least 44 kB .* 20 kB is free"):
        hetbfs.prepare(graph, "gpu")


def test_an_integrated_gpu_may_use_what_the_page_cache_holds(monkeypatch, graph):
    standin.install(monkeypatch, integrated=True)
    assert hetbfs.prepare(graph, "gpu").bfs(0).num_reached == 1000
    monkeypatch.setattr(limits, "available_memory", lambda: 1000)
    with pytest.raises(hetbfs.CapacityError, match=r"1 kB of its .* is free"):
        hetbfs.prepare(graph, "gpu")


def test_a_graph_too_big_for_the_gpu(monkeypatch, graph):
    machine = standin.install(monkeypatch, memories=(50_000,))
    sizes = r"needs [\d.]+ kB of memory on gpu:0 \(Emulated GPU\), and 50 kB of its 50 kB is free"
    assert_only_the_cpu_works(graph, sizes, hetbfs.CapacityError)
    assert machine.counts["allocations"] == 0


def test_auto_goes_on_to_a_gpu_with_room(monkeypatch, graph):
    standin.install(monkeypatch, memories=(50_000, 1 << 30))
    assert hetbfs.prepare(graph).info["device"] == "gpu:1"


def test_memory_that_is_taken_after_it_was_counted(monkeypatch, graph):
    machine = standin.install(monkeypatch, memories=(40_000,))
    monkeypatch.setattr(standin.cupy.cuda.runtime, "memGetInfo", lambda: (1 << 30, 1 << 30))
    assert hetbfs.prepare(graph).info["device"] == "cpu"
    assert not machine.allocations
    assert_only_the_cpu_works(graph, r"needs [\d.]+ kB .* not all of that", hetbfs.CapacityError)


@pytest.mark.parametrize(
    ("name", "value"), [("method", "slimsell"), ("schedule", "static"), ("partition_factor", 3)]
)
def test_options_for_the_cpu_are_refused_by_name(machine, graph, name, value):
    assert_only_the_cpu_works(graph, f"{name}={value!r} works on the CPU only", ValueError, **{name: value})


@pytest.mark.parametrize(
    ("owner", "name", "value", "cause"),
    [
        (standin.cupy.cuda.runtime, "getDeviceCount", raising(standin.CUDARuntimeError(35)), "status 35"),
        (standin.cupy.cuda.runtime, "getDeviceCount", lambda: 0, "finds no usable GPU"),
        (standin.cupy.cuda.runtime, "is_hip", True, "ROCm"),
        (standin.RawModule, "get_function", raising(RuntimeError("no\nlibnvrtc")), "compile.*no libnvrtc"),
        (standin.cupy.cuda, "Stream", raising(standin.CUDARuntimeError(46)), "gpu:0 .* failed .*status 46"),
    ],
)
def test_a_cupy_that_does_not_work(machine, monkeypatch, graph, owner, name, value, cause):
    monkeypatch.setattr(owner, name, value)
    assert_only_the_cpu_works(graph, cause)


@pytest.fixture
def driver(monkeypatch):
    standin.forget_gpus(monkeypatch)
    monkeypatch.setattr(device, "_has_driver", lambda: True)


def test_a_cupy_that_fails_at_import(driver, monkeypatch, tmp_path, graph):
    (tmp_path / "cupy.py").write_text("raise ImportError('libcudart is missing')")
    monkeypatch.delitem(sys.modules, "cupy", raising=False)
    monkeypatch.syspath_prepend(tmp_path)
    assert_only_the_cpu_works(graph, "cannot be imported .*libcudart is missing")


def test_no_cupy(driver, monkeypatch, graph):
    monkeypatch.setitem(sys.modules, "cupy", None)
    with pytest.raises(hetbfs.DeviceUnavailableError, match=r"CuPy is not installed.*hetbfs\[cuda13\]"):
        hetbfs.prepare(graph, "gpu")


def test_the_real_cupy_with_no_gpu(real_cupy, driver, graph):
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
    monkeypatch.setattr(standin.RawKernel, "__call__", raising(standin.CUDADriverError(719)))
    with pytest.raises(hetbfs.DeviceUnavailableError, match=r"gpu:0 .* failed .*719"):
        engine.bfs(0)


def test_the_command_line_with_a_gpu(machine, capsys):
    assert main(["devices"]) == 0
    assert "gpu:0: Emulated GPU, compute capability 8.0" in capsys.readouterr().out
    assert main(["run", "--device", "gpu", "--scale", "8", "--roots", "2"]) == 0
    assert "Emulated GPU" in capsys.readouterr().out


def test_the_command_line_with_none(capsys):
    assert main(["run", "--device", "gpu", "--scale", "8"]) == 2
    assert "hetbfs[cuda13]" in capsys.readouterr().err
    assert describe_devices(require_working)[1].startswith("gpu: none: ")


def test_a_gpu_that_cannot_compile_is_listed_as_unusable(monkeypatch):
    standin.install(monkeypatch, self_check=True)
    monkeypatch.setattr(standin.RawModule, "get_function", raising(RuntimeError("no libnvrtc")))
    assert "; unusable: " in describe_devices(require_working)[1]
