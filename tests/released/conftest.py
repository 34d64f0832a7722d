import pytest

from release import unpack


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    """A function from a released commit to a folder with its files."""
    root = tmp_path_factory.mktemp("released")

    def folder(commit):
        if not (root / commit).exists() and not unpack(commit, root / commit):
            pytest.skip(f"this copy has no git history with commit {commit}")
        return root / commit

    return folder
