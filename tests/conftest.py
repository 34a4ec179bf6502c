import contextlib
import importlib
import os
import re
from unittest import mock

import pytest
from hypothesis import HealthCheck, Phase, settings

from hetbfs import DeviceUnavailableError
from hetbfs.devices.cuda.device import find_gpus
from hetbfs_kernels.cpu.support import jit
from tests.devices.cuda import mock as mock_cuda

# No shrinking: a kernel that fails to compile would be compiled again for each attempt.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
    phases=[Phase.explicit, Phase.generate],
)
settings.load_profile("seeded")

# The only skips that HETBFS_REQUIRE_TOOLS allows, since no installation could prevent them.
EXPECTED_SKIPS = (
    "only CUDA 12 compiles for this GPU",
    "only a bounds check makes a kernel raise",
    "this processor has neither AVX2 nor NEON",
)


def pytest_addoption(parser):
    parser.addoption(
        "--device",
        action="append",
        choices=["cpu", "gpu", *mock_cuda.KINDS],
        help="run only the tests that take a device, on this one; gpu is a real GPU",
    )
    parser.addoption(
        "--kernels",
        default="compiled",
        choices=jit.MODES,
        help="how CPU kernels run; the test graphs are small, so with auto few would be compiled",
    )


def pytest_configure(config):
    os.environ["HETBFS_KERNELS"] = config.getoption("kernels")  # for the processes that tests start
    kernels = contextlib.ExitStack()
    kernels.enter_context(jit.mode(config.getoption("kernels")))
    # Or every `prepare` would compile kernels that the test never calls. test_first_call.py covers it.
    kernels.enter_context(mock.patch("hetbfs.core.samples.precompile", lambda *_: None))
    config.add_cleanup(kernels.close)
    os.environ["HETBFS_SYSFS"] = os.devnull  # or a real meter would add its loop to every run
    if "gpu" not in (config.getoption("device") or ()):
        os.environ["CUDA_VISIBLE_DEVICES"] = "-1"  # so that "auto" means the same on every machine
        kernels.enter_context(mock.patch("hetbfs.devices.cuda.device.has_driver", lambda: False))


def _fail_if_skipped(report):
    """CI installs every tool and has the public graph files, so a skip there is a test lost unseen."""
    if os.environ.get("HETBFS_REQUIRE_TOOLS") and report.skipped and not hasattr(report, "wasxfail"):
        reason = report.longrepr[2]
        if not reason.endswith(EXPECTED_SKIPS):
            report.outcome, report.longrepr = "failed", f"{reason}, and HETBFS_REQUIRE_TOOLS is set"
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return _fail_if_skipped((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _fail_if_skipped((yield))


def pytest_generate_tests(metafunc):
    if "device" in metafunc.fixturenames and not _names_its_own_devices(metafunc.definition):
        usual = ["cpu", "emulated", pytest.param("shuffled", marks=pytest.mark.slow)]
        devices = metafunc.config.getoption("device") or usual
        if "gpu" in metafunc.fixturenames:
            devices = [each for each in devices if each != "cpu"]
        metafunc.parametrize("device", devices, indirect=True)


def _names_its_own_devices(test):
    return any("device" in re.findall(r"\w+", str(mark.args[0])) for mark in test.iter_markers("parametrize"))


def pytest_collection_modifyitems(config, items):
    if config.getoption("device"):
        config.hook.pytest_deselected(items=[item for item in items if "device" not in item.fixturenames])
        items[:] = [item for item in items if "device" in item.fixturenames]


@pytest.fixture
def device(request, monkeypatch):
    """Each back end in turn, so that one test body serves them all: "cpu", or "gpu" for any kind of GPU."""
    if request.param == "cpu":
        return "cpu"
    if request.param == "gpu":
        try:
            find_gpus()
        except DeviceUnavailableError as error:
            pytest.skip(str(error))
        mock_cuda.ignore_costs(monkeypatch)
    else:
        mock_cuda.install(monkeypatch, **mock_cuda.KINDS[request.param])
    return "gpu"


@pytest.fixture
def gpu(device):
    """`device` without the CPU."""
    return device


@pytest.fixture
def machine(monkeypatch):
    """A mock GPU, with counts of what it was asked to do."""
    return mock_cuda.install(monkeypatch)


@pytest.fixture
def cupy(machine):
    """The real one, over the mock."""
    return importlib.import_module("cupy")


@pytest.fixture(autouse=True)
def _no_fault_on_a_mock_gpu():
    """Under "auto" a fault would only send the work to the CPU."""
    yield
    assert not mock_cuda.take_fault()


@pytest.fixture(autouse=True)
def _kernels_as_in_a_new_process(request):
    """Under --kernels auto, one large graph would otherwise leave every later test compiled."""
    with jit.mode("auto") if request.config.getoption("kernels") == "auto" else contextlib.nullcontext():
        yield
