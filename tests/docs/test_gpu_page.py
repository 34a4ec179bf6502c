"""The examples of docs/gpu.md need a GPU, so they run here, on the mock."""

import shlex

import pytest

from hetbfs.cli import main
from tests.devices.cuda import mock
from tests.docs.examples import find_examples, run_examples
from tests.docs.test_pages import PAGES, ROOT

pytestmark = pytest.mark.slow

PAGE = PAGES[ROOT / "docs" / "gpu.md"].replace("<!-- not run: needs a GPU -->", "")


@pytest.fixture(autouse=True)
def _as_on_a_users_machine(monkeypatch):
    mock.install(monkeypatch, self_check=True, cost_model=True)


def test_the_python_examples():
    mock.require_cusparse()
    assert {example.language for example in find_examples(PAGE)} == {"python"}
    run_examples(PAGE, "gpu.md")


def test_the_commands(capsys):
    """Another process would not have the mock."""
    commands = [shlex.split(line, comments=True) for line in PAGE.splitlines() if line.startswith("hetbfs ")]
    assert len(commands) == 3
    for _, *arguments in commands:
        assert main(arguments) == 0
        assert "Mock GPU" in capsys.readouterr().out
