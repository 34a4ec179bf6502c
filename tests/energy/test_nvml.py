"""The real pynvml over a stand-in library, beside emulated cards."""

import ctypes
import subprocess
import sys
from pathlib import Path

import pytest

import hetbfs
from hetbfs.cli import main
from hetbfs.energy import nvml
from tests.devices.cuda import emulator, standin
from tests.energy.test_sysfs import parts, reason

pynvml = pytest.importorskip("pynvml")


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    emulator.require_compiler()
    path = tmp_path_factory.mktemp("nvml") / "libnvidia-ml.so.1"
    source = Path(__file__).with_name("nvml.c")
    subprocess.run(["g++", "-x", "c", "-shared", "-fPIC", "-o", path, source], check=True)
    return ctypes.CDLL(path)


@pytest.fixture(autouse=True)
def cards(library, machine, monkeypatch):
    def refresh(refresh_files=machine.refresh):
        refresh_files()
        for name in ("load", "work"):
            ctypes.c_double.in_dll(library, name).value = getattr(machine, name)

    standin.install(monkeypatch, memories=(1 << 30,) * 3)
    monkeypatch.setattr(machine, "refresh", refresh)
    monkeypatch.setattr(pynvml, "nvmlLib", library)
    ctypes.c_int.in_dll(library, "lost").value = 0
    yield
    nvml._started.cache_clear()


@pytest.mark.parametrize(("card", "expected"), [(0, {"nvml Volta": 250}), (1, {"nvml Pascal": 150})])
def test_the_card_is_found_by_bus_id_and_read_by_counter_or_power(run, card, expected):
    report = run(f"gpu:{card}")
    assert parts(report) == expected
    assert "the host's power is left out" in report.summary()
    assert pynvml.nvmlDeviceGetName(pynvml.nvmlDeviceGetHandleByIndex(0)) == "Mute"


def test_a_gpu_run_adds_the_host_and_a_cpu_run_leaves_the_card_out(machine, run):
    machine.zone("intel-rapl:0", "package-0", 60)
    on_cpu, on_card = run("cpu"), run("gpu")
    assert parts(on_cpu) == {"rapl package-0": 60}
    assert parts(on_card) == {"rapl package-0": 60, "nvml Volta": 250}
    assert on_cpu.mteps_per_watt / on_card.mteps_per_watt == pytest.approx(310 / 60)
    assert parts(run("gpu", energy="nvml")) == {"nvml Volta": 250}
    assert "on the CPU" in reason(run("cpu", energy="nvml"))
    ranks = {row["device"]: row["energy_rank"] for row in hetbfs.compare([on_cpu, on_card]).rows}
    assert ranks == {"cpu": 1, "gpu:0": 2}


def test_a_meter_that_sees_the_card_already_is_read_alone(machine, run):
    machine.chip("hwmon0/device", "power1_average", 600, power1_oem_info="Module Power Socket 0")
    assert list(parts(run("gpu")).values()) == [600]
    assert parts(run("gpu", watts=700)) == {"declared": 700}


def test_the_host_alone_never_stands_for_a_gpu_run(machine, run, monkeypatch):
    machine.zone("intel-rapl:0", "package-0", 60)
    assert "Not Supported" in reason(run("gpu:2"))
    nvml._started.cache_clear()
    monkeypatch.setitem(sys.modules, "pynvml", None)
    assert "pip install nvidia-ml-py" in reason(run("gpu"))


def test_a_card_that_is_lost_midway(machine, run, library, monkeypatch):
    def refresh(refresh_all=machine.refresh):
        refresh_all()
        ctypes.c_int.in_dll(library, "lost").value = machine.now > 8

    monkeypatch.setattr(machine, "refresh", refresh)
    assert "nvml Volta: NVML answers 'GPU is lost'" in reason(run("gpu"))


def test_no_driver(run, monkeypatch):
    def missing(name):
        raise OSError(name)

    monkeypatch.setattr(pynvml, "nvmlLib", None)
    monkeypatch.setattr(pynvml, "CDLL", missing)
    assert "Library Not Found; it comes with NVIDIA's driver" in reason(run("gpu"))


def test_devices_shows_each_cards_meter(capsys):
    assert main(["devices"]) == 0
    out = capsys.readouterr().out
    assert "meter nvml, gpu:0: readable: Volta (GPU)" in out
    assert "meter nvml, gpu:2: unreadable: NVML answers 'Not Supported'" in out
