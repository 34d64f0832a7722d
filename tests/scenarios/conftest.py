import pytest

from gridchance.scenarios import load_days


@pytest.fixture(scope="session")
def days():
    return load_days("rts-gmlc")
