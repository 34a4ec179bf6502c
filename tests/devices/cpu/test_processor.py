import pytest

from hetbfs.devices.cpu import processor

ARM = "processor\t: 0\nBogoMIPS\t: 108.00\nCPU implementer\t: 0x41\nCPU part\t: 0xd0b\n"


@pytest.mark.parametrize(
    ("cpuinfo", "model", "name"),
    [
        ("processor\t: 0\nmodel name\t: AMD EPYC 7B13\n", None, "AMD EPYC 7B13"),
        (ARM, "Raspberry Pi 5 Model B Rev 1.0\0", "aarch64 cortex-a76 (Raspberry Pi 5 Model B Rev 1.0)"),
        (ARM, None, "aarch64 cortex-a76"),
    ],
)
def test_a_linux_machine_is_named(tmp_path, monkeypatch, cpuinfo, model, name):
    (tmp_path / "cpuinfo").write_text(cpuinfo)
    if model:
        (tmp_path / "model").write_text(model)
    monkeypatch.setattr(processor, "Path", lambda path: tmp_path / path.rpartition("/")[2])
    monkeypatch.setattr("platform.system", lambda: "Linux")
    monkeypatch.setattr(processor, "_from_llvm", lambda: "aarch64 cortex-a76")
    assert processor.processor_name.__wrapped__() == name
