import importlib.util

import pytest

from tests.devices.cuda import emulator, standin


@pytest.fixture
def real_cupy():
    emulator.require(importlib.util.find_spec("cupy"), "CuPy")
    return importlib.import_module("cupy")


@pytest.fixture
def machine(monkeypatch):
    return standin.install(monkeypatch)
