import os
import sys

import pytest

from hetbfs.errors import CapacityError
from hetbfs.runtime import files


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no modes")
@pytest.mark.parametrize("mode", [0o600, 0o640, 0o666])
def test_replacing_keeps_the_mode_and_never_widens_it_meanwhile(tmp_path, mode):
    path = tmp_path / "g.csv"
    path.write_text("old")
    path.chmod(mode)
    with files.replacing(path) as temporary:
        temporary.write_text("new")
        assert temporary.stat().st_mode & 0o777 & ~mode == 0
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", mode)


def test_a_new_file_has_the_mode_that_open_gives(tmp_path):
    (tmp_path / "plain").write_text("")
    with files.replacing(tmp_path / "new") as temporary:
        temporary.write_text("")
    assert (tmp_path / "new").stat().st_mode == (tmp_path / "plain").stat().st_mode


@pytest.mark.parametrize("letter", ["a", "\u56f3", "\U0001f600"])
def test_the_longest_legal_name_can_be_written(tmp_path, letter):
    path = tmp_path / (letter * (255 // len(os.fsencode(letter))))
    with files.replacing(path) as temporary:
        temporary.write_text("new")
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(not hasattr(os, "O_TMPFILE"), reason="only Linux has files with no name")
def test_a_file_has_no_name_until_it_is_whole_so_a_kill_leaves_nothing(tmp_path):
    with files.replacing(tmp_path / "new") as temporary:
        temporary.write_text("whole")
        assert not list(tmp_path.iterdir())
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"new": "whole"}


def test_a_file_that_the_disk_cannot_hold_is_not_begun(tmp_path):
    with pytest.raises(CapacityError, match="1 PB of disk"), files.replacing(tmp_path / "new", 10**15):
        pytest.fail("it was begun")
