import os
from pathlib import Path

import pytest
from hypothesis import settings

from gridchance.executors import collect_seldom

pytest_plugins = ["pace"]

os.environ.setdefault("TQDM_DISABLE", "1")
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Two processes already share the cores.
collect_seldom()
settings.register_profile("quick", max_examples=25, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")


def pytest_collection_modifyitems(items):
    """Start the longest file first, so that the other process works through the rest meanwhile."""
    items.sort(key=lambda item: item.path.name != "test_pipeline.py")


@pytest.fixture(scope="session")
def reference_data():
    """Publishers' files and reference instances, which the project may not redistribute."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("GRIDCHANCE_REFERENCE_DATA", default))
    if not folder.is_dir():
        pytest.skip("third-party reference files are absent; set GRIDCHANCE_REFERENCE_DATA to their folder")
    return folder


@pytest.fixture(scope="session")
def scheduler():
    """The address of a scheduler with two workers. A test that kills one starts its own cluster."""
    from dask_cluster import loopback_cluster

    with loopback_cluster() as cluster:
        yield cluster.address
