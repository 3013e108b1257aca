import json
from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.oem7 import NOW, make_epoch, make_navigation

from zsrm_ros.gnss.navigation import Navigation
from zsrm_ros.gnss.records import Ephemeris, Klobuchar
from zsrm_ros.receivers.ephemeris_cache import KEPT_DAYS, KEPT_PER_SATELLITE, EphemerisCache
from zsrm_ros.simulate.drive import Scenario, simulate_drive


@pytest.fixture(scope="module")
def drive():
    return simulate_drive(Scenario(duration_s=10, open_sky=True))


def leave(folder, records, epoch):
    """What a node leaves behind that has heard these."""
    cache = EphemerisCache(folder)
    for record in records:
        cache.remember(record)
    cache.missing(epoch, Navigation())
    cache.save()
    return sorted(folder.iterdir())


def orbits(records):
    return {record.satellite: record for record in records if isinstance(record, Ephemeris)}


def holding(records):
    navigation = Navigation()
    for record in records:
        navigation.add(record)
    return navigation


def test_a_restart_gets_back_exactly_what_was_heard(drive, tmp_path):
    leave(tmp_path, drive.records, drive.epochs[0])
    found = EphemerisCache(tmp_path).missing(drive.epochs[5], Navigation())
    assert sorted(orbits(found)) == drive.epochs[5].satellites.tolist()
    assert set(found) <= {r for r in drive.records if isinstance(r, Ephemeris | Klobuchar)}
    assert isinstance(found[-1], Klobuchar)


def test_records_of_every_kind_are_recognised_when_heard_again(tmp_path):
    [path] = leave(tmp_path, make_navigation(), make_epoch())
    written = path.stat().st_ino, path.read_text()
    leave(tmp_path, make_navigation(), make_epoch())
    assert (path.stat().st_ino, path.read_text()) == written
    assert "GlonassEphemeris" in written[1]


def test_it_adds_nothing_to_a_stream_that_brings_its_own(drive, tmp_path):
    leave(tmp_path, drive.records, drive.epochs[0])
    navigation = holding(orbits(drive.records).values())
    assert EphemerisCache(tmp_path).missing(drive.epochs[0], navigation) == []


def test_it_does_not_overrule_the_word_that_a_satellite_is_unhealthy(drive, tmp_path):
    leave(tmp_path, drive.records, drive.epochs[0])
    sick = drive.epochs[0].satellites[0]
    navigation = holding([replace(orbits(drive.records)[sick], healthy=False)])
    found = orbits(EphemerisCache(tmp_path).missing(drive.epochs[0], navigation))
    assert set(drive.epochs[0].satellites) - set(found) == {sick}


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize("heard", [0, 3, 8])
def test_another_sky_at_the_same_time_is_not_used(drive, tmp_path, seed, heard):
    other = simulate_drive(Scenario(duration_s=1, open_sky=True, seed=seed))
    leave(tmp_path, other.records, other.epochs[0])
    navigation = holding(list(orbits(drive.records).values())[:heard])
    assert EphemerisCache(tmp_path).missing(drive.epochs[0], navigation) == []


def test_another_day_is_neither_used_nor_displaced(drive, tmp_path):
    leave(tmp_path, drive.records, drive.epochs[0])
    later = replace(drive.epochs[0], time=drive.epochs[0].time + 86_400)
    assert EphemerisCache(tmp_path).missing(later, Navigation()) == []
    leave(tmp_path, make_navigation(), make_epoch())
    assert EphemerisCache(tmp_path).missing(drive.epochs[0], Navigation())


def test_it_stays_small(tmp_path):
    (tmp_path / "notes.json").write_text("somebody else's")
    for day in range(KEPT_DAYS + 3):
        hourly = [make_navigation(NOW + (86_400 * day + 3600 * hour))[0] for hour in range(9)]
        *days, others = leave(tmp_path, hourly, make_epoch())
    assert (len(days), others.name) == (KEPT_DAYS, "notes.json")
    assert len(json.loads(days[-1].read_text())["records"]) == KEPT_PER_SATELLITE


def test_a_newer_version_is_refused_and_left_alone(drive, tmp_path):
    [path] = leave(tmp_path, drive.records, drive.epochs[0])
    path.write_text('{"version": 2}')
    cache = EphemerisCache(tmp_path)
    assert cache.missing(drive.epochs[0], Navigation()) == []
    assert "newer version" in cache.problem
    leave(tmp_path, drive.records, drive.epochs[0])
    assert path.read_text() == '{"version": 2}'


@pytest.fixture(scope="module")
def kept(drive, tmp_path_factory):
    [path] = leave(tmp_path_factory.mktemp("kept"), drive.records, drive.epochs[0])
    return (
        path,
        path.read_bytes(),
        EphemerisCache(path.parent).missing(drive.epochs[0], Navigation()),
    )


@given(st.floats(0, 1), st.integers(0, 10**6), st.sampled_from([b"7", b"[" * 9999]) | st.binary())
def test_damage_gives_the_same_records_or_a_complaint(drive, kept, where, cut, inserted):
    path, sound, expected = kept
    at = int(where * len(sound))
    path.write_bytes(sound[:at] + inserted + sound[at + cut :])
    cache = EphemerisCache(path.parent)
    found = cache.missing(drive.epochs[0], Navigation())
    assert found == ([] if cache.problem else expected)
