"""The real pynvml over a stand-in library, beside emulated GPUs."""

import ctypes
import subprocess
import sys
from pathlib import Path

import pytest

import hetbfs
from hetbfs.cli import main
from hetbfs.energy import nvml
from hetbfs.energy.loop import Peers, Work, measure_energy
from hetbfs.energy.metering import Metering
from tests.devices.cuda import mock
from tests.devices.cuda.mock import loading
from tests.energy import boards
from tests.energy.machine import parts, reason

pynvml = pytest.importorskip("pynvml")


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    loading.require_compiler()
    path = tmp_path_factory.mktemp("nvml") / "libnvidia-ml.so.1"
    source = Path(__file__).with_name("nvml.c")
    subprocess.run(["g++", "-x", "c", "-shared", "-fPIC", "-o", path, source], check=True)
    return ctypes.CDLL(path)


def set_state(library, **values):
    for name, value in values.items():
        ctypes.c_int.in_dll(library, name).value = value


@pytest.fixture(autouse=True)
def gpus(library, machine, monkeypatch):
    def refresh(refresh_files=machine.refresh):
        refresh_files()
        for name in ("load", "work"):
            ctypes.c_double.in_dll(library, name).value = getattr(machine, name)

    mock.install(monkeypatch, memories=(1 << 30,) * 3)
    monkeypatch.setattr(machine, "refresh", refresh)
    monkeypatch.setattr(pynvml, "nvmlLib", library)
    set_state(library, lost=0, mig=0, compute_processes=1, graphics_processes=0)
    yield
    nvml._initialised.cache_clear()


@pytest.mark.parametrize(("gpu", "expected"), [(0, {"nvml Volta": 250}), (1, {"nvml Pascal": 150})])
def test_the_gpu_is_found_by_bus_id_and_read_by_counter_or_power(run, gpu, expected):
    report = run(f"gpu:{gpu}")
    assert parts(report) == expected
    assert "the host's power is left out" in report.summary()
    assert pynvml.nvmlDeviceGetName(pynvml.nvmlDeviceGetHandleByIndex(0)) == "Mute"


def test_a_gpu_run_adds_the_host_and_a_cpu_run_leaves_the_gpu_out(machine, run):
    machine.zone("intel-rapl:0", "package-0", 60)
    on_cpu, on_gpu = run("cpu"), run("gpu")
    assert parts(on_cpu) == {"rapl package-0": 60}
    assert parts(on_gpu) == {"rapl package-0": 60, "nvml Volta": 250}
    assert on_cpu.mteps_per_watt / on_gpu.mteps_per_watt == pytest.approx(310 / 60)
    assert parts(run("gpu", energy="nvml")) == {"nvml Volta": 250}
    assert "on the CPU" in reason(run("cpu", energy="nvml"))
    ranks = {row["device"]: row["energy_rank"] for row in hetbfs.compare([on_cpu, on_gpu]).rows}
    assert ranks == {"cpu": 1, "gpu:0": 2}


def test_a_meter_that_sees_the_gpu_already_is_read_alone(machine, run):
    boards.grace(machine, "Module Grace CPU SysIO")
    assert list(parts(run("gpu")).values()) == [500]
    assert parts(run("gpu", watts=700)) == {"declared": 700}


def test_the_host_alone_never_stands_for_a_gpu_run(machine, run, monkeypatch):
    machine.zone("intel-rapl:0", "package-0", 60)
    assert "Not Supported" in reason(run("gpu:2"))
    nvml._initialised.cache_clear()
    monkeypatch.setitem(sys.modules, "pynvml", None)
    assert "pip install nvidia-ml-py" in reason(run("gpu"))


def test_a_gpu_that_is_lost_midway(machine, run, library, monkeypatch):
    def refresh(refresh_all=machine.refresh):
        refresh_all()
        set_state(library, lost=machine.now > 8)

    monkeypatch.setattr(machine, "refresh", refresh)
    assert "nvml Volta: NVML answers 'GPU is lost'" in reason(run("gpu"))


@pytest.mark.parametrize(
    ("state", "expected", "note"),
    [
        ({}, (False, 0), None),
        ({"graphics_processes": 1}, (False, 0), None),
        ({"compute_processes": 0}, (False, 0), None),
        (
            {"compute_processes": 3, "graphics_processes": 2},
            (False, 3),
            "other processes were using the GPU",
        ),
        ({"mig": 1}, (True, 0), "partitioned (MIG)"),
    ],
)
@pytest.mark.parametrize("module_meter", [False, True])
def test_a_shared_gpu_is_noted(machine, run, library, tmp_path, state, expected, note, module_meter):
    if module_meter:
        boards.grace(machine, "Module")
    set_state(library, **state)
    report = run("gpu", energy_seconds=0.25)
    assert tuple(report.to_dict()["energy"][key] for key in ("mig", "other_gpu_processes")) == expected
    report.save(tmp_path / "saved.json")
    for text in (report.summary(), str(hetbfs.compare([tmp_path / "saved.json", report]))):
        assert note in text if note else "MIG" not in text and "other processes" not in text


def test_a_process_that_arrives_midway_is_counted(machine, run, library, monkeypatch):
    def refresh(refresh_all=machine.refresh):
        refresh_all()
        set_state(library, compute_processes=1 + (machine.now > 1))

    monkeypatch.setattr(machine, "refresh", refresh)
    assert run("gpu", energy_seconds=1).to_dict()["energy"]["other_gpu_processes"] == 1


def test_a_node_reads_each_gpu_of_its_ranks_once(machine, library):
    set_state(library, compute_processes=2)
    work = Work(machine.search, [0], 10, "0:01:00.0")
    energy = measure_energy(Metering(), work, Peers(node_gpus=["0:01:00.0", "0:01:00.0", "0:02:00.0"])).energy
    assert (energy["watts"], energy["other_gpu_processes"]) == (pytest.approx(400), 1)


def test_no_driver(run, monkeypatch):
    def missing(name):
        raise OSError(name)

    monkeypatch.setattr(pynvml, "nvmlLib", None)
    monkeypatch.setattr(pynvml, "CDLL", missing)
    assert "Library Not Found; it comes with NVIDIA's driver" in reason(run("gpu"))


def test_devices_shows_each_gpus_meter(capsys, library):
    set_state(library, mig=1)
    assert main(["devices"]) == 0
    out = capsys.readouterr().out
    assert "meter nvml, gpu:0: readable: Volta (GPU)" in out
    assert "gpu:0 is partitioned (MIG)" in out and "gpu:1 is partitioned" not in out
    assert "meter nvml, gpu:2: unreadable: NVML answers 'Not Supported'" in out


def test_a_gpus_clocks_and_power_limit_are_recorded(run):
    clocks = {"gpu_sm_mhz": 1380, "gpu_memory_mhz": 877, "gpu_max_sm_mhz": 1530, "gpu_max_memory_mhz": 1027}
    assert run("gpu:0", energy=None).to_dict()["settings"] == clocks | {"gpu_power_limit_watts": 300}
    assert run("gpu:1", energy=None).to_dict()["settings"] == clocks


def test_measure_reads_every_gpu_that_has_a_meter(machine):
    machine.zone("intel-rapl:0", "package-0", 60)
    for energy, watts in [("auto", 460), ("nvml", 400), ("rapl", 60)]:
        with hetbfs.measure(energy) as used:
            machine.work_for(30)
        assert used.watts == pytest.approx(watts, rel=0.01)
