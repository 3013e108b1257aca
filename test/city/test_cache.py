"""A city is prepared once, and again whenever the prepared file cannot be trusted."""

import os
import pickle

import pytest
from support import cities
from support.cities import DELFT, load, save

from zsrm_ros.city import load as loading
from zsrm_ros.city import store


@pytest.fixture
def prepared(tmp_path, monkeypatch):
    """Lists each time that a map is prepared."""
    monkeypatch.setenv("ZSRM_CACHE", str(tmp_path / "cache"))
    calls, prepare = [], loading._prepare
    monkeypatch.setattr(loading, "_prepare", lambda *given: calls.append(1) or prepare(*given))
    return calls


@pytest.fixture
def town(tmp_path):
    return save(tmp_path / "tiles" / "town.geojson", cities.geojson())


def cached(tmp_path):
    return list((tmp_path / "cache" / "cities").iterdir())


def test_a_second_start_prepares_nothing_and_warns_alike(prepared, town):
    town.write_text(town.read_text().replace("18.0", "null"))
    first, second = load(town), load(town, ground_height_m=3.0)
    assert len(prepared) == 1
    assert first.findings == second.findings != []


def test_an_edit_is_seen_even_if_size_and_date_are_kept(prepared, town):
    load(town)
    status = town.stat()
    town.write_text(town.read_text().replace("42.0", "77.0"))
    os.utime(town, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert load(town).summary["roofs_m"]["max"] == 77


def test_a_new_tile_and_other_settings_are_seen(prepared, town):
    assert load(town.parent).building_count == 7
    save(town.with_name("more.kml"), cities.kml([[cities.block(90, 0, 99, 9, 9)]]))
    assert load(town.parent).building_count == 8
    assert load(town.parent, map_heights="sea_level").heights == "sea_level"


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:500] + bytes([data[500] ^ 1]) + data[501:],
        lambda data: data[:8] + bytes([store.VERSION + 1]) + data[9:],
        lambda data: data[:16] + b"\xff" * 8 + data[24:],
    ],
    ids=["empty", "cut", "one bit", "version", "offset"],
)
def test_a_damaged_cache_is_rebuilt(prepared, town, tmp_path, damage):
    load(town)
    [path] = cached(tmp_path)
    sound = path.read_bytes()
    path.unlink()
    path.write_bytes(damage(sound))
    load(town)
    assert len(prepared) == 2 and path.read_bytes() == sound


def test_with_no_place_for_a_cache_the_city_still_reaches_workers(town, monkeypatch, caplog):
    monkeypatch.setenv("ZSRM_CACHE", str(town / "not a folder"))
    city = load(town)
    assert "prepared at each start" in caplog.text
    cities.assert_same_shadows(pickle.loads(pickle.dumps(city)))


def test_a_running_city_outlives_its_cache_file(prepared, town, tmp_path):
    city = load(town)
    cached(tmp_path)[0].unlink()
    assert len(handle := pickle.dumps(city)) < 1000
    assert len(pickle.loads(handle).outlines(DELFT)) == 7


def test_only_the_latest_cities_are_kept(prepared, town, tmp_path, monkeypatch):
    monkeypatch.setattr(loading, "CACHED_CITIES", 2)
    for height_m in range(5, 9):
        load(town, default_building_height_m=height_m)
    assert len(cached(tmp_path)) == 2
