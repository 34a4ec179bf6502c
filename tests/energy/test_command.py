import json
import shlex

import pytest

from hetbfs.cli import main
from hetbfs.energy import command, process
from hetbfs.energy.meter import MeterError

IPMI = """
    Instantaneous power reading:                   212 Watts
    Minimum during sampling period:                 60 Watts
    Average power reading over sample period:      180 Watts
    Power reading state is:                   activated
"""


def read(line):
    return command.CommandMeter(line, "system").read()


@pytest.mark.parametrize(
    ("output", "watts"),
    [
        (b"42\n", 42),
        (b" 42.5 W \r\n\r\n", 42.5),
        (b"42,5", 42.5),
        (b'"42.5"', 42.5),
        (b"4.25e1 watts", 42.5),
        (b"42500 mW", 42.5),
        (b"1.2kW", 1200),
        ("42.5\N{NO-BREAK SPACE}W".encode("utf-8-sig"), 42.5),
        ("42.5\r\n".encode("utf-16"), 42.5),
        (IPMI.encode(), 212),
        (IPMI.replace("\n", "\r").encode(), 212),
    ],
)
def test_readings_as_meters_print_them(tmp_path, output, watts):
    (tmp_path / "out").write_bytes(output)
    assert read(f"cat {shlex.quote(str(tmp_path / 'out'))}") == pytest.approx(watts)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("true", "printed ''"),
        ("echo error 404", "not one number"),
        ("echo 230 V", "not one number"),
        ("echo 5 MW", "not one number"),
        ("echo 41; echo 42", "not one number"),
        (f"echo '{IPMI.replace('activated', 'deactivated')}'", "deactivated"),
        ("echo nan", "not one number"),
        ("echo 1,200", "ambiguous"),
        ("echo 42; echo no route >&2; exit 7", "exit status 7: no route"),
        ("no-such-meter", "exit status 127"),
        ("yes 42", "without end"),
    ],
)
def test_nonsense_is_refused_with_its_cause(line, cause):
    with pytest.raises(MeterError, match=cause):
        read(line)


@pytest.mark.parametrize(
    ("line", "killpg"), [("{}", True), ("({}) | cat", True), ("({}) &", True), ("({}) | cat", False)]
)
def test_a_command_that_hangs_is_ended_with_its_children(monkeypatch, tmp_path, line, killpg):
    monkeypatch.setattr(process, "TIMEOUT_SECONDS", 0.1 if killpg else 1)
    if not killpg:  # as on Windows
        monkeypatch.delattr("os.killpg")
    with pytest.raises(MeterError, match="no answer"):
        read(line.format(f"sleep 600; touch {shlex.quote(str(tmp_path / 'survived'))}"))
    assert not list(tmp_path.iterdir())  # a survivor would have held the pipe until it had written this


def run_with(capsys, *flags):
    assert main(["run", "--scale", "6", "--energy-seconds", "0.05", "--report", "json", *flags]) == 0
    out, err = capsys.readouterr()
    return json.loads(out), err


@pytest.mark.parametrize("scope", [None, "components"])
def test_a_run_polls_the_command_and_never_saves_it(capsys, scope):
    data, _ = run_with(
        capsys, "--power-command", "echo 42 # hunter2", *["--power-scope", scope] * bool(scope)
    )
    energy = data["energy"]
    assert (energy["watts"], energy["scope"]) == (pytest.approx(42), scope or "system")
    assert energy["mteps_per_watt"] == pytest.approx(energy["teps"] / 42e6)
    assert "hunter2" not in json.dumps(data)


def test_a_command_that_reads_zero_leaves_the_result_and_says_why(capsys):
    data, err = run_with(capsys, "--power-command", "echo 0")
    assert data["energy"] is None and data["validated"] and data["harmonic_mean_teps"] > 0
    assert err == "hetbfs: energy was not measured: power command: it read zero\n"
