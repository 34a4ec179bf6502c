"""Choosing a card, and each way of not getting one."""

import concurrent.futures
import subprocess
import sys

import pytest

import hetbfs
from hetbfs.cli import main
from hetbfs.devices.cuda import device
from hetbfs.devices.selection import describe_devices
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


def test_auto_takes_a_card_and_looks_only_once(machine, monkeypatch, graph):
    info = hetbfs.prepare(graph).info
    assert (info["device"], info["device_name"]) == ("gpu:0", "Emulated card")
    assert (info["fallback_reason"], info["pci_bus_id"]) == (None, "0000:01:00.0")
    monkeypatch.setattr(device, "_import_cupy", raising(AssertionError))
    monkeypatch.setattr(standin.cupy, "RawModule", raising(AssertionError))
    assert hetbfs.prepare(graph).info["device"] == "gpu:0"
    assert hetbfs.prepare(graph, "cpu").info["fallback_reason"] is None


def test_the_stand_in_does_not_leak(graph):
    info = hetbfs.prepare(graph).info
    assert info["device"] == "cpu"
    assert info["fallback_reason"]


def test_a_second_card_from_another_thread(monkeypatch, graph):
    machine = standin.install(monkeypatch, memories=(1 << 30, 1 << 30))
    engine = hetbfs.prepare(graph, "gpu:1")
    with concurrent.futures.ThreadPoolExecutor(1) as pool:
        assert pool.submit(lambda: engine.bfs(0).depths[-1]).result() == 999
    assert (engine.info["device"], engine.info["pci_bus_id"]) == ("gpu:1", "0000:02:00.0")
    assert {memory._card for memory in machine.allocations} == {1}
    assert machine.thread.cards == [0]
    with pytest.raises(hetbfs.DeviceUnavailableError, match=r"no gpu:2, only gpu:0 .*, gpu:1"):
        hetbfs.prepare(graph, "gpu:2")


def test_a_graph_too_big_for_the_card(monkeypatch, graph):
    machine = standin.install(monkeypatch, memories=(50_000,))
    sizes = r"needs [\d.]+ kB of memory on gpu:0 \(Emulated card\), and 50 kB of its 50 kB is free"
    assert_only_the_cpu_works(graph, sizes, hetbfs.CapacityError)
    assert machine.counts["allocations"] == 0


def test_auto_goes_on_to_a_card_with_room(monkeypatch, graph):
    standin.install(monkeypatch, memories=(50_000, 1 << 30))
    assert hetbfs.prepare(graph).info["device"] == "gpu:1"


def test_memory_that_is_taken_after_it_was_counted(monkeypatch, graph):
    machine = standin.install(monkeypatch, memories=(50_000,))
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
        (standin.cupy.cuda.runtime, "getDeviceCount", lambda: 0, "finds no usable card"),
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
    standin.forget_cards(monkeypatch)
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


def test_the_real_cupy_with_no_card(real_cupy, driver, graph):
    assert_only_the_cpu_works(graph, r"no usable card \(CUDARuntimeError: cudaError")


def test_cupy_is_not_imported_without_a_driver():
    script = (
        "import sys; from hetbfs.devices.cuda import device as cards; cards._DRIVER = 'no-such-driver.so';"
        "print(cards._survey().reason, 'cupy' in sys.modules)"
    )
    output = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout
    assert output.startswith("no NVIDIA driver") and output.endswith("False\n")


def test_a_card_that_fails_in_a_search(machine, monkeypatch, graph):
    engine = hetbfs.prepare(graph, "gpu")
    monkeypatch.setattr(standin.RawKernel, "__call__", raising(standin.CUDADriverError(719)))
    with pytest.raises(hetbfs.DeviceUnavailableError, match=r"gpu:0 .* failed .*719"):
        engine.bfs(0)


def test_the_command_line_with_a_card(machine, capsys):
    assert main(["devices"]) == 0
    assert "gpu:0: Emulated card, compute capability 8.0" in capsys.readouterr().out
    assert main(["run", "--device", "gpu", "--scale", "8", "--roots", "2"]) == 0
    assert "Emulated card" in capsys.readouterr().out


def test_the_command_line_with_none(capsys):
    assert main(["run", "--device", "gpu", "--scale", "8"]) == 2
    assert "hetbfs[cuda13]" in capsys.readouterr().err
    assert describe_devices()[1].startswith("gpu: none: ")


def test_a_card_that_cannot_compile_is_listed_as_unusable(machine, monkeypatch):
    monkeypatch.setattr(standin.RawModule, "get_function", raising(RuntimeError("no libnvrtc")))
    assert "; unusable: " in describe_devices()[1]
