import pytest


@pytest.fixture
def write(tmp_path):
    """Write text to a file in a temporary folder."""

    def write(text, name="data.csv", encoding="utf-8"):
        path = tmp_path / name
        path.write_bytes(text.encode(encoding))
        return path

    return write
