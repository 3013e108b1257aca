import pytest
from support import cities


@pytest.fixture
def read(tmp_path):
    """Load a city from text or bytes. The file's name tells nothing of its format."""

    def read(content, **settings):
        return cities.load(cities.save(tmp_path / "town.map", content), **settings)

    return read
