"""Fixtures that every test may use."""

import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=50)
settings.load_profile("seeded")
os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"


def pytest_collection_modifyitems(items):
    """The longest files first, so that parallel workers end together."""
    items.sort(key=lambda item: item.path.parent.name not in ("install", "ros"))


@pytest.fixture(scope="session")
def data():
    """The folder of public test data."""
    default = Path(__file__).resolve().parents[2] / "shared" / "data"
    folder = Path(os.environ.get("ZSRM_DATA", default))
    if not folder.is_dir():
        complain = pytest.fail if os.environ.get("CI") else pytest.skip
        complain(f"the public test data is not at {folder}; set ZSRM_DATA")
    return folder


@pytest.fixture(scope="session", autouse=True)
def private_cache(tmp_path_factory):
    """Keep tests out of the user's own cache."""
    os.environ["ZSRM_CACHE"] = str(tmp_path_factory.mktemp("cache"))
