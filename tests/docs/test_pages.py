"""The Markdown pages. `pytest tests/docs -m "" -k NAME` checks one page."""

import re
from pathlib import Path

import pytest

from tests.docs.examples import find_examples, run_examples

ROOT = Path(__file__).parents[2]
DOCS = sorted(ROOT.glob("docs/**/*.md"))
PAGES = {page: page.read_text("utf-8") for page in [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *DOCS]}


@pytest.mark.slow
@pytest.mark.parametrize("page", [page for page in PAGES if find_examples(PAGES[page])], ids=lambda p: p.stem)
def test_the_examples_run_and_print_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_examples(PAGES[page], str(page))


def test_links_lead_to_a_file_and_a_heading():
    def anchors(page):
        headings = re.findall(r"^#+ (.+)", PAGES[page], re.MULTILINE)
        return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}

    links = [
        (page, (page.parent / file).resolve() if file else page, anchor)
        for page, text in PAGES.items()
        for file, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", text)
    ]
    broken = [link for link in links if not link[1].exists() or (link[2] and link[2] not in anchors(link[1]))]
    assert links
    assert broken == []


def test_the_site_lists_every_page():
    listed = re.findall(r"- (\S+\.md)$", (ROOT / "mkdocs.yml").read_text("utf-8"), re.MULTILINE)
    assert sorted(ROOT / "docs" / page for page in listed) == DOCS


@pytest.mark.parametrize(
    ("page", "passes"),
    [
        ("```python\nx = 1\n```\n```python\nprint(x)\n```\n```text\n1\n```", True),
        ("```python\nprint(1)\n```\nIt prints:\n\n```text\n2\n```", False),
        ("```python\nprint(1)\n```\n<!-- output varies: chance -->\n```text\n2\n```", True),
        ("```python\nprint('7 in 1.5 ms, and more')\n```\n```text\n7 in 20 us, ...\n```", True),
        ("```python\nprint('7 in 1.5 ms')\n```\n```text\n8 in 1.5 ms\n```", False),
        ("```python\nassert False\n```", False),
        ("<!-- not run: needs a GPU -->\n```python\nassert False\n```", True),
        ("```sh\ncat > f <<'EOF'\nann bo\nEOF\nhead f  # it's short\n```\n```text\nann cy\n```", False),
        ("```sh\nprintf 'a\nb' > f\ncat absent\necho\n```", False),
        ("```sh\ncat absent && no-such-program\n```", True),
    ],
)
def test_a_wrong_example_fails(page, passes, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if passes:
        run_examples(page, "page")
    else:
        with pytest.raises(AssertionError):
            run_examples(page, "page")
