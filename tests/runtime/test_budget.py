import mmap
from types import SimpleNamespace

import numpy as np
import psutil
import pytest

import hetbfs
from hetbfs.runtime import budget, limits
from hetbfs.runtime.budget import Budget


@pytest.mark.parametrize(
    ("memory", "count"),
    [
        ("40G", 40 * 10**9),
        ("10.5g", 105 * 10**8),
        (" 40 GB", 40 * 10**9),
        ("40GiB", 40 << 30),
        ("15000M", 15 * 10**9),
        (".5T", 5 * 10**11),
        ("20000000000", 2 * 10**10),
        (np.int64(2 * 10**10), 2 * 10**10),
        (2e10, 2 * 10**10),
    ],
)
def test_sizes(memory, count, tmp_path):
    assert Budget.checked(memory, tmp_path) == (count, tmp_path.resolve())


@pytest.mark.parametrize(
    "memory", ["", "G", "4X", "-4G", "4,5G", "0", 0, -1, float("nan"), float("inf"), True, [4]]
)
def test_what_is_no_size_is_refused(memory):
    with pytest.raises((TypeError, ValueError), match="memory must be"):
        hetbfs.prepare([(0, 1), (1, 2), (2, 3)], memory=memory)


def test_a_budget_that_is_spent_already_and_a_missing_folder_are_refused(tmp_path):
    with pytest.raises(hetbfs.CapacityError, match="already uses"):
        Budget.checked(4, None)
    with pytest.raises(NotADirectoryError, match="scratch"):
        Budget.checked("1T", tmp_path / "none")


def test_a_scratch_folder_in_memory_gets_a_warning(tmp_path, monkeypatch):
    mounts = [
        SimpleNamespace(mountpoint=str(at), fstype=kind) for at, kind in (("/", "ext4"), (tmp_path, "tmpfs"))
    ]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: mounts)
    with pytest.warns(RuntimeWarning, match="itself in memory"):
        Budget.checked("1T", tmp_path)


def test_memory_counts_against_a_budget_and_a_mapped_file_does_not(tmp_path):
    (path := tmp_path / "file").write_bytes(bytes(64 << 20))
    with budget.within(Budget(budget.own_memory() + (100 << 20), tmp_path)), path.open("rb") as file:
        mapped = np.frombuffer(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ), np.uint8)
        assert not mapped.any()
        limits.require_memory(80 << 20, "this")
        held = np.ones(64 << 20, np.uint8)
        with pytest.raises(hetbfs.CapacityError, match="within --memory"):
            limits.require_memory(80 << 20, "this")
    limits.require_memory(held.nbytes + (16 << 20), "this")
