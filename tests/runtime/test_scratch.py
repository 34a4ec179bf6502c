import errno
import io
import os
import sys

import numpy as np
import pytest

import hetbfs
from hetbfs.runtime import budget, scratch

on_linux = pytest.mark.skipif(sys.platform != "linux", reason="only Linux releases part of an array")


@pytest.fixture(autouse=True)
def folder(tmp_path):
    with budget.within(budget.Budget(10**15, tmp_path)):
        yield tmp_path


@pytest.mark.parametrize("spilled", [False, True])
def test_a_store_is_filled_in_parts_and_has_no_name(folder, spilled):
    store = scratch.Store(10, np.int64, spilled)
    store.put(6, np.arange(6, 10))
    with store.part(slice(0, 6)) as part:
        part[:] = range(6)
    values = store.values
    del store
    assert values.tolist() == list(range(10)) and values.flags.behaved
    assert scratch.is_mapped(values[3:].view(np.uint8)) == spilled and not list(folder.iterdir())


@on_linux
@pytest.mark.parametrize("spilled", [False, True])
def test_releasing_a_part_frees_it_and_nothing_beside_it(spilled):
    store, million = scratch.Store(16 << 20, np.uint8, spilled), 1 << 20
    store.put(0, np.ones(16 << 20, np.uint8))
    values = store.values

    def used():
        return (
            512 * os.fstat(scratch.owner(values).file.fileno()).st_blocks if spilled else budget.own_memory()
        )

    before, first, stop = used(), million + 7, 13 * million + 9
    scratch.release(values[first : 6 * million + 3])
    scratch.release(values[first:stop], 6 * million + 3 - first)
    scratch.require_disk(0, "waiting for the holes")
    assert before - used() > 8 * million
    assert values[:first].all() and values[stop:].all()


@on_linux
def test_kept_blocks_share_files_that_close_with_them(monkeypatch):
    monkeypatch.setattr(scratch, "_KEPT_TOGETHER", 1 << 20)
    before = len(os.listdir("/proc/self/fd"))  # noqa: PTH208
    blocks = [np.arange(start, 100_000, 3) for start in range(12)]
    kept = list(map(scratch.keep, blocks))
    assert all(map(np.array_equal, blocks, kept)) and len({id(scratch.owner(each)) for each in kept}) == 4
    del kept
    assert len(os.listdir("/proc/self/fd")) == before  # noqa: PTH208


def test_a_disk_that_fills_is_an_error_that_names_it(folder):
    class Full(io.BytesIO):
        def write(self, data):
            raise OSError(errno.ENOSPC, "No space left on device")

    store = scratch.Store(10, np.uint8, spilled=True)
    scratch.owner(store.values).file = Full()
    with pytest.raises(hetbfs.CapacityError, match=f"{folder.name} has no more room"):
        store.put(0, np.ones(10, np.uint8))
