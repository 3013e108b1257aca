"""Written logs, as we, NovAtel's EDIE and RTKLIB read them."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest
from support.oem7 import (
    NOW,
    as_ascii,
    assert_same_record,
    convbin_records,
    decode,
    edie_messages,
    encode,
    make_epoch,
    make_navigation,
    make_orbit,
    make_records,
    only,
)

from zsrm_ros.gnss.bands import L1_HZ, SPEED_OF_LIGHT_MPS
from zsrm_ros.gnss.orbits import satellite_states
from zsrm_ros.gnss.records import Ephemeris
from zsrm_ros.gnss.time import WEEK_S, GpsTime
from zsrm_ros.receivers.oem7.decoder import Oem7Decoder
from zsrm_ros.receivers.oem7.encoder import Oem7Encoder
from zsrm_ros.receivers.oem7.files import split_logs

# EDIE's names for the terms that it names alike in every log.
EDIE_TERMS = {
    "m0": "m0_rad", "delta_n": "delta_n_radps", "omega": "perigee_rad", "omega0": "omega0_rad",
    "omega_dot": "omega_dot_radps", "i0": "i0_rad", "i_dot": "i_dot_radps", "cuc": "cuc_rad",
    "cus": "cus_rad", "crc": "crc_m", "crs": "crs_m", "cic": "cic_rad", "cis": "cis_rad",
}  # fmt: skip


def assert_same_orbit(got, expected, within_m):
    states = satellite_states([got, expected], expected.toe + 600)
    assert (got.satellite, got.toe, got.healthy) == (
        expected.satellite,
        expected.toe,
        expected.healthy,
    )
    assert np.ptp(states.position_m, axis=0).max() < within_m
    assert np.ptp(states.clock_s) * SPEED_OF_LIGHT_MPS < within_m


def test_every_record_comes_back():
    rounded, *records = make_records()
    first, *others = decode(encode([rounded, *records]))
    assert_same_orbit(first, rounded, within_m=0.1)  # the steps of the navigation message
    assert decode(encode([first])) == [first]
    for got, expected in zip(others, records, strict=True):
        assert_same_record(got, expected)


def test_edie_finds_each_value_under_its_own_name():
    records = make_records()
    messages = edie_messages(encode(records))
    assert [message.name for message in messages] == [
        *("RAWEPHEM", "GALINAVEPHEMERIS", "QZSSEPHEMERIS", "GALFNAVEPHEMERIS", "BDSEPHEMERIS"),
        *("BDSEPHEMERIS", "GPSEPHEM", "GLOEPHEMERIS", "IONUTC", "QZSSIONUTC", "BDSIONO"),
        *("RANGE", "BESTPOS", "INSPVAX"),
    ]
    for message, orbit in zip(messages[1:7], records[1:7], strict=True):
        for theirs, ours in EDIE_TERMS.items():
            assert getattr(message, theirs) == getattr(orbit, ours), (message.name, theirs)
    for message, orbit in zip(messages[1:4:2], records[1:4:2], strict=True):
        clock = message.toc, message.af0, message.af1, message.e1_e5a_bgd
        assert clock == (NOW.tow_s, orbit.af0_s, orbit.af1, orbit.group_delays_s[0])
        assert (message.root_a, message.ecc) == (orbit.sqrt_a, orbit.eccentricity)
        assert (message.toe, message.io_dnav, message.sisa) == (NOW.tow_s, 77, 100)
    assert messages[1].e1_e5b_bgd == records[1].group_delays_s[1]
    assert (messages[8].a1, messages[8].b2, messages[10].beta3) == (2.2e-8, -1.9e5, -6.5e4)
    assert (messages[12].orthometric_height, messages[12].undulation) == (5.75, -2.25)
    assert (messages[13].latitude, messages[13].azimuth) == (22.31, 271.0)


def test_galileos_health_is_written_for_the_signal_that_the_log_is_about():
    orbits = [make_orbit("E11", healthy=False, fnav=fnav) for fnav in (False, True)]
    inav, fnav = edie_messages(encode(orbits))
    assert (inav.e1b_health, inav.e5b_health, fnav.e5a_health) == (1, 0, 1)


def test_ascii_by_edie_reads_as_the_binary_does():
    logs = encode(make_records(), antenna="secondary")
    converted = list(split_logs(as_ascii(logs), counts := Counter()))
    assert not +counts
    assert [log[:20] for log in converted] == [log[:20] for log in logs]
    from_ascii, from_binary = (decode(form, Oem7Decoder("secondary")) for form in (converted, logs))
    for got, expected in zip(from_ascii, from_binary, strict=True):
        assert_same_record(got, expected)


def test_rtklib_reads_the_same_ranges_and_orbits(tmp_path):
    navigation = make_navigation()
    epochs = [make_epoch(NOW + second) for second in range(3)]
    got_epochs, got_orbits = convbin_records(encode([*navigation, *epochs]), tmp_path)
    for got, expected in zip(got_epochs, epochs, strict=True):
        assert_same_record(got, expected, skip=["lock_time_s"])
    written = {orbit.satellite: orbit for orbit in only(Ephemeris, navigation)}
    assert {orbit.satellite for orbit in got_orbits} >= {"G05", "C03", "C30", "R12"}
    for orbit in got_orbits:
        assert_same_orbit(orbit, written[orbit.satellite], within_m=0.1)


def test_a_time_between_milliseconds_moves_the_clock_of_the_ranges_with_it():
    epoch = make_epoch(NOW + 0.0026)
    (got,) = decode(encode([epoch]))
    assert got.time - NOW == pytest.approx(0.003, abs=1e-9)
    moved_m = got.pseudorange_m - epoch.pseudorange_m
    np.testing.assert_allclose(moved_m, 0.0004 * SPEED_OF_LIGHT_MPS, atol=0.05)
    assert np.ptp(moved_m) < 1e-6
    gps = list(epoch.satellites).index("G05")
    moved_cycles = got.carrier_cycles[gps, 0] - epoch.carrier_cycles[gps, 0]
    assert moved_cycles * SPEED_OF_LIGHT_MPS / L1_HZ == pytest.approx(moved_m[0, 0], abs=1e-6)


def test_the_last_instant_of_a_week_rounds_into_the_next():
    (got,) = decode(encode([make_epoch(GpsTime(2300, WEEK_S - 0.0002))]))
    assert got.time == GpsTime(2301, 0.0)


def test_what_was_not_measured_stays_so():
    epoch = make_epoch()
    epoch.doppler_hz[0] = epoch.cn0_dbhz[1] = epoch.carrier_cycles[2] = np.nan
    epoch.lock_time_s[2] = epoch.half_cycle_known[2:4] = 0
    assert_same_record(decode(encode([epoch]))[0], epoch)


def test_a_code_that_oem7_lacks_is_written_as_one_of_its_band():
    epoch = make_epoch()
    epoch.codes[:4] = [("2X", "7X"), ("1X", "5X"), ("1X", "7X"), ("1W", "2L")]
    (got,) = decode(encode([epoch]))
    assert got.codes[:4].tolist() == [["2I", "7I"], ["1P", "5P"], ["1C", "7Q"], ["1C", "2S"]]


def test_unhealthy_stays_unhealthy():
    sick = [replace(orbit, healthy=False) for orbit in only(Ephemeris, make_navigation())]
    assert [orbit.healthy for orbit in decode(encode(sick))] == [False] * len(sick)


@pytest.mark.parametrize(
    "orbit", [make_orbit("G77"), make_orbit("G01", m0_rad=np.nan), make_orbit("E01", issue=-1)]
)
def test_a_record_that_fits_no_log_is_counted(orbit):
    encoder = Oem7Encoder()
    assert encoder.encode(orbit) == []
    assert encoder.counts == {"unwritable": 1}
