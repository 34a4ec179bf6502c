"""HETBFS_REQUIRE_TOOLS, which conftest.py enforces."""

import pytest

from tests.process import needs_linux, python

SKIPS = {
    "mark": "@pytest.mark.skipif(True, reason='no files')\ndef test_it(): pass",
    "call": "def test_it(): pytest.skip('no tool')",
    "module": "pytest.importorskip('absent')",
    "no_cases": "@pytest.mark.parametrize('case', [])\ndef test_it(case): pass",
}


@needs_linux
@pytest.mark.slow
@pytest.mark.parametrize(("required", "summary"), [("", "4 skipped"), ("1", "1 failed, 3 errors")])
def test_every_kind_of_skip_fails_in_ci(tmp_path, required, summary):
    for name, source in SKIPS.items():
        (tmp_path / f"test_{name}.py").write_text(f"import pytest\n{source}\n")
    arguments = ["-q", "-p", "tests.conftest", "--continue-on-collection-errors", tmp_path]
    done = python("import pytest; pytest.main()", *arguments, HETBFS_REQUIRE_TOOLS=required)
    assert done.stdout.splitlines()[-1].startswith(summary), done.stdout
