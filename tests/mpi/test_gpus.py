"""Ranks on emulated GPUs, alone and beside ranks on the CPU."""

import pytest

import hetbfs
from tests.devices.cuda.mock import loading
from tests.mpi import test_ranks
from tests.mpi.launch import essentials, needs_mpi, run_jobs, values

pytestmark = [needs_mpi, pytest.mark.slow]

RUN = {"scale": 9, "edgefactor": 4, "roots": 2, "energy": "none"}
METERED = {**RUN, "roots": 1, "energy": "nvml", "energy_seconds": 0.05}
SEARCHES = ["sparse", "reversed", "bottom-up peeled", "star"]
NODES = {
    "a GPU each": {"gpus": 4, "device": "gpu", "self_check": True},
    "mixed, straight from the GPU": {"gpus": 3, "device": "auto", "cuda_aware": True, "grid": (1, 4)},
    "mixed, in one column": {"gpus": 1, "device": "auto", "cuda_aware": True, "grid": (4, 1)},
}


@pytest.fixture(scope="module")
def outcomes(tmp_path_factory):
    loading.build()
    jobs = {
        **{node: {"job": "run", **RUN, **NODES[node]} for node in NODES},
        **{
            key: {"job": "search", **test_ranks.search_job(key), "gpus": 3, "cuda_aware": bool(index % 2)}
            for index, key in enumerate(SEARCHES)
        },
        "spread": {
            "job": "search_spread",
            **test_ranks.spread_job(False),
            "gpus": 3,
            "device": "auto",
            "grid": None,
        },
        "two ranks a GPU": {"job": "run", **METERED, "gpus": 2, "device": "gpu"},
        "bug": {
            "job": "run",
            **RUN,
            "gpus": 1,
            "self_check": True,
            "bug": ("= column_numbers[parent]", "= 0"),
        },
        "no GPU": {"job": "run", **RUN, "gpus": 0, "device": "gpu"},
        "small GPUs": {"job": "run", **RUN, "gpus": 4, "gpu_bytes": 1000},
    }
    return run_jobs(4, {key: ("on_gpus", job) for key, job in jobs.items()}, tmp_path_factory.mktemp("gpus"))


@pytest.mark.parametrize("node", NODES)
def test_each_rank_takes_its_own_gpu_and_the_rest_the_cpu(outcomes, node):
    expected = essentials(hetbfs.run(device="cpu", **RUN).to_dict())
    gpus = NODES[node]["gpus"]
    for rank, (report, touched, straight) in enumerate(values(outcomes[node])):
        assert essentials(report) == expected
        assert report["device"] == (f"gpu:{rank}" if rank < gpus else "cpu")
        assert report["engine"]["ranks_on_cards"] == gpus
        assert touched == ({rank} if rank < gpus else set())
        assert straight == (rank < gpus and "cuda_aware" in NODES[node])


@pytest.mark.parametrize("key", SEARCHES)
def test_searches_match_scipy(outcomes, key):
    test_ranks.assert_matches_scipy([results for results, _, _ in values(outcomes[key])], key)


def test_global_numbers_past_32_bits(outcomes):
    test_ranks.assert_spread_search_is_right([found for found, _, _ in values(outcomes["spread"])], False)


def test_a_nodes_energy_counts_each_gpu_once(outcomes):
    for rank, (report, _, _) in enumerate(values(outcomes["two ranks a GPU"])):
        assert report["device"] == f"gpu:{rank % 2}"
        assert report["energy"]["watts"] == pytest.approx(200)


def test_a_missing_gpu_is_an_error_on_every_rank(outcomes):
    assert all(isinstance(error, hetbfs.DeviceUnavailableError) for error in outcomes["no GPU"])


def test_auto_leaves_a_gpu_that_is_too_small(outcomes):
    for report, _, _ in values(outcomes["small GPUs"]):
        assert report["device"] == "cpu"
        assert "of memory on gpu:" in report["engine"]["fallback_reason"]


def test_a_wrong_kernel_fails_the_self_check(outcomes):
    report, _, _ = values(outcomes["bug"])[0]
    assert report["device"] == "cpu" and "failed its self-check" in report["engine"]["fallback_reason"]


def test_two_ranks_share_a_gpu(gpu, request, tmp_path):
    """This one also runs on hardware."""
    job = {**RUN, "device": gpu}
    on_hardware = request.node.callspec.params["device"] == "gpu"
    jobs = {"run": ("run", job) if on_hardware else ("on_gpus", {"job": "run", "gpus": 1, **job})}
    for outcome in values(run_jobs(2, jobs, tmp_path)["run"]):
        report = outcome if on_hardware else outcome[0]
        assert report["validated"] and report["engine"]["ranks_on_cards"] == 2
