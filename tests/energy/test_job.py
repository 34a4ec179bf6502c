import json
import sys

import pytest

import hetbfs
from hetbfs.cli import main
from tests.energy.plug import Plug
from tests.energy.test_loop import meter


def job(machine, seconds, **keywords):
    with hetbfs.measure(**keywords) as used:
        machine.work_for(seconds)
    return used


def test_a_counter_gives_the_jobs_joules_and_no_more(machine):
    machine.zone("intel-rapl:0", "package-0", 40)
    used = job(machine, 0.7)
    assert (used.seconds, used.joules, used.watts) == pytest.approx((0.7, 28, 40), rel=0.01)
    assert used.notes == [] and machine.now < 1.5


@pytest.mark.parametrize("faults", [{}, {"lag": 6}, {"lag": 15}, {"average": 10}], ids=str)
def test_what_a_slow_meter_shows_late_is_counted(machine, faults):
    used = job(machine, 20, energy=Plug(machine, **faults))
    assert used.joules == pytest.approx(2000, rel=0.03)
    assert ["the meter lags" in note for note in used.notes] == [True] * bool(faults)


@pytest.mark.parametrize(("seconds", "faults"), [(0.5, {}), (4, {"lag": 6})])
def test_a_job_too_short_for_the_meter_is_said_to_be(machine, seconds, faults):
    [note] = job(machine, seconds, energy=Plug(machine, **faults)).notes
    assert "shorter than" in note and "resolve" in note


def test_a_missing_or_failing_meter_costs_the_energy_alone(machine):
    failing = meter(lambda: 50 if machine.now < 6 else 0)
    for energy, cause in [
        ("auto", "no meter is readable"),
        (failing, "it read zero"),
        (None, "switched off"),
    ]:
        used = job(machine, 4, energy=energy)
        assert (used.seconds, used.joules, used.watts) == (pytest.approx(4), None, None)
        assert cause in used.notes[0]


def test_the_blocks_own_error_comes_through(machine):
    with pytest.raises(KeyError), hetbfs.measure(Plug(machine)):
        raise KeyError


def test_the_command_runs_with_no_shell_and_keeps_its_output_and_status(tmp_path, capfd):
    program = [
        sys.executable,
        "-S",
        "-c",
        "import sys; print(sys.argv[1:]); sys.exit(7)",
        "$HOME; *",
        "--output",
    ]
    assert (
        main(["measure", "--power-command", "echo 40", "--output", f"{tmp_path}/m.json", "--", *program]) == 7
    )
    out, err = capfd.readouterr()
    assert out == "['$HOME; *', '--output']\n" and "40.0 W" in err
    saved = json.loads((tmp_path / "m.json").read_text())
    assert saved["joules"] == pytest.approx(40 * saved["seconds"]) and saved["exit_status"] == 7


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "give the command"),
        (["--", "echo a"], "no shell"),
        (["--output", "/no/m.json", "true"], "folder"),
    ],
)
def test_a_command_that_cannot_be_measured(capsys, words, cause):
    assert main(["measure", *words]) == 2 and cause in capsys.readouterr().err
