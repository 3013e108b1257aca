"""Logs of real receivers, against their right answers and against other readers."""

import struct

import numpy as np
import pytest
from support.oem7 import (
    assert_same_record,
    body_of,
    convbin_records,
    decode,
    edie_messages,
    logs_in,
    only,
    point_fixes,
)

from zsrm_ros.gnss.bands import SPEED_OF_LIGHT_MPS
from zsrm_ros.gnss.frames import LocalFrame
from zsrm_ros.gnss.orbits import EARTH_ROTATION_RADPS, satellite_states
from zsrm_ros.gnss.records import Ephemeris, Epoch, KeplerEphemeris, ReceiverFix
from zsrm_ros.receivers.inputs import read_records
from zsrm_ros.receivers.oem7.frames import read_header
from zsrm_ros.receivers.oem7.layouts import Log

SATXYZ, BESTXYZ = 270, 241


def rows_of(epoch, satellites):
    return epoch.select(np.isin(epoch.satellites, satellites))


@pytest.mark.parametrize(
    ("name", "epochs", "answer"),
    [
        ("oem729_hiroshima.nov", 30, (34.4401157, 132.4147788, 235.75)),
        ("auburn_range.dat", 545, (32.6054823, -85.4856534, 183.92)),
        ("auburn_rangecmp.dat", 436, (32.6054796, -85.4856512, 183.92)),
        ("auburn_rangecmp.asc", 436, (32.6054796, -85.4856512, 183.92)),
    ],
)
def test_mean_fix_is_within_3_m(data, name, epochs, answer):
    positions_m = point_fixes(read_records([data / "novatel" / name]))
    east_m, north_m, _ = LocalFrame(*answer).from_ecef(positions_m).mean(axis=0)
    assert len(positions_m) == epochs
    assert np.hypot(east_m, north_m) < 3.0


def test_orbits_agree_with_the_receivers_satxyz(data):
    logs = logs_in(data / "novatel/one_of_each.gps")
    orbits = {orbit.satellite: orbit for orbit in only(KeplerEphemeris, decode(logs))}
    (log,) = (log for log in logs if read_header(log).log_id == SATXYZ)
    rows = np.array(list(struct.iter_unpack("<I8d", body_of(log)[12:])))
    # SATXYZ gives where each signal left its satellite, in the Earth's frame on arrival.
    (fix,) = only(ReceiverFix, decode(logs))
    receiver_m = LocalFrame(fix.latitude_deg, fix.longitude_deg, fix.height_m).origin_ecef_m
    flight_s = np.linalg.norm(rows[:, 1:4] - receiver_m, axis=1) / SPEED_OF_LIGHT_MPS
    ephemerides = [orbits[f"G{prn:02.0f}"] for prn in rows[:, 0]]
    states = satellite_states(ephemerides, read_header(log).time, -flight_s)
    x, y, z = states.position_m.T
    turned = (x + 1j * y) * np.exp(-1j * EARTH_ROTATION_RADPS * flight_s)
    errors_m = np.column_stack([turned.real, turned.imag, z]) - rows[:, 1:4]
    assert len(rows) == 11
    assert np.linalg.norm(errors_m, axis=1).max() < 0.02
    np.testing.assert_allclose(SPEED_OF_LIGHT_MPS * states.clock_s, rows[:, 4], atol=1e-3)


def test_bestpos_height_is_made_ellipsoidal(data):
    (fix,) = only(ReceiverFix, read_records([data / "novatel/one_of_each.asc"]))
    logs = logs_in(data / "novatel/one_of_each.gps")
    (bestxyz,) = (log for log in logs if read_header(log).log_id == BESTXYZ)
    place = LocalFrame.at(np.array(struct.unpack_from("<3d", body_of(bestxyz), 8)))
    assert fix.undulation_m == pytest.approx(-29.2, abs=1e-4)
    assert fix.height_m == pytest.approx(place.height_m, abs=0.5)


def test_rangecmp_matches_its_expansion_by_novatel(data):
    compressed, expanded = (
        only(Epoch, read_records([data / f"novatel/auburn_rangecmp.{kind}"]))
        for kind in ("dat", "asc")
    )
    limits = dict.fromkeys(("pseudorange_m", "carrier_cycles", "doppler_hz", "lock_time_s"), 2e-3)
    for got, expected in list(zip(compressed, expanded, strict=True))[::20]:
        assert_same_record(got, expected, **limits)


def test_five_systems_read_as_in_rtklib(data, tmp_path):
    logs = logs_in(data / "novatel/oem729_hiroshima.nov")
    records = decode(logs)
    epochs, ephemerides = convbin_records(logs, tmp_path)
    limits = dict.fromkeys(("pseudorange_m", "carrier_cycles", "doppler_hz"), 1e-3)
    for got, expected in zip(only(Epoch, records), epochs, strict=True):
        # RTKLIB leaves out GLONASS signals of unknown parity.
        alike = [
            name
            for name, known, codes in zip(
                got.satellites, got.half_cycle_known, got.codes, strict=True
            )
            if name[0] != "R" or (known | (codes == "")).all()
        ]
        assert len(alike) > 45
        assert_same_record(rows_of(got, alike), rows_of(expected, alike), ["lock_time_s"], **limits)
    assert {name[0] for name in epochs[0].satellites} == set("GRECJ")

    def key(ephemeris):
        return ephemeris.satellite, ephemeris.toe, getattr(ephemeris, "fnav", False)

    ours = {key(ephemeris): ephemeris for ephemeris in only(Ephemeris, records)}
    judged = [ephemeris for ephemeris in ephemerides if ephemeris.satellite[0] != "J"]
    assert {ephemeris.satellite[0] for ephemeris in judged} == set("GREC")
    for expected in judged:
        assert_same_record(ours[key(expected)], expected, skip=["accuracy_m", "group_delays_s"])
        if isinstance(expected, KeplerEphemeris):
            used = 1 if expected.fnav else 2
            delays_s = ours[key(expected)].group_delays_s[:used]
            assert delays_s == pytest.approx(expected.group_delays_s[:used], abs=1e-15)


def test_raw_subframes_give_what_the_receiver_decoded_from_them(data):
    logs = logs_in(data / "novatel/edie_all_logs.bin")

    def orbits(*kinds):
        chosen = (log for log in logs if (h := read_header(log)) and h.log_id in kinds)
        return {(orbit.satellite, orbit.toe): orbit for orbit in decode(chosen)}

    raw, decoded = orbits(Log.RAWEPHEM, Log.QZSSRAWEPHEM), orbits(Log.GPSEPHEM, Log.QZSSEPHEMERIS)
    shared = sorted(raw.keys() & decoded.keys())
    assert {satellite[0] for satellite, _ in shared} == {"G", "J"}
    for satellite, toe in shared:
        states = satellite_states([raw[satellite, toe], decoded[satellite, toe]], toe + 1800)
        assert np.ptp(states.position_m, axis=0).max() < 0.1  # The file went by way of ASCII.
        assert np.ptp(states.clock_s) < 1e-9
        assert raw[satellite, toe].healthy == decoded[satellite, toe].healthy


def test_rangecmp2_expands_as_in_edie(data):
    logs = logs_in(data / "novatel/edie_all_logs.bin")
    (log,) = (log for log in logs if (h := read_header(log)) and h.log_id == Log.RANGECMP2)
    (expected,) = decode([bytes(edie_messages([log])[0].to_binary().message)])
    (got,) = decode([log])
    assert len(got.satellites) == 19
    assert_same_record(got, expected, doppler_hz=1e-3, lock_time_s=1e-3, carrier_cycles=1e-4)
