import pytest

import hetbfs


@pytest.fixture
def load(tmp_path):
    """Load bytes, or text in which " / " is a line break, from a file."""

    def load(content, name="graph", **keywords):
        if isinstance(content, str):
            content = (content.replace(" / ", "\n") + "\n").encode()
        (tmp_path / name).write_bytes(content)
        return hetbfs.load(tmp_path / name, **keywords)

    return load
