import gzip

import numpy as np
import pyrtklib as rtk
import pytest

from zsrm_ros.gnss.atmosphere import ionosphere_delay_m, troposphere_delay_m
from zsrm_ros.gnss.frames import LocalFrame
from zsrm_ros.gnss.navigation import Navigation
from zsrm_ros.gnss.orbits import satellite_states
from zsrm_ros.gnss.records import Klobuchar
from zsrm_ros.gnss.time import GpsTime
from zsrm_ros.receivers.rinex import read_rinex


def doubles(values):
    array = rtk.Arr1Ddouble(len(values))
    for index, value in enumerate(values):
        array[index] = value
    return array


def rtklib_state(orbits, ephemeris, time):
    """Position, velocity, clock and drift, from RTKLIB's own reading of the same ephemeris."""
    motion, clock = doubles([0] * 6), doubles([0] * 2)
    found = rtk.satpos(
        rtk.gpst2time(time.week, time.tow_s),
        rtk.gpst2time(ephemeris.toe.week, ephemeris.toe.tow_s + 1),
        rtk.satid2no(ephemeris.satellite),
        rtk.EPHOPT_BRDC,
        orbits,
        motion,
        clock,
        doubles([0]),
        rtk.Arr1Dint(1),
    )
    assert found, ephemeris.satellite
    return np.array([motion[axis] for axis in range(6)] + [clock[0], clock[1]])


@pytest.mark.parametrize("system", "GECR")
@pytest.mark.parametrize("name", ["whampoa/hksc141g.nav", "tst/hksc137c.nav"])
def test_orbits_and_clocks_agree_with_rtklib(data, name, system):
    path = data / "drives" / name
    orbits = rtk.nav_t()
    rtk.readrnx(str(path), 1, "", rtk.obs_t(), orbits, rtk.sta_t())
    ephemerides = [
        record
        for record in read_rinex(path)
        if getattr(record, "satellite", " ")[0] == system and not getattr(record, "fnav", False)
    ]
    assert len(ephemerides) > 10
    for ephemeris in ephemerides:
        for age_s in (-850.0, 33.3, 880.0):
            ours = satellite_states([ephemeris], ephemeris.toe, age_s)
            theirs = rtklib_state(orbits, ephemeris, ephemeris.toe + age_s)
            assert np.linalg.norm(ours.position_m[0] - theirs[:3]) < 0.05, ephemeris.satellite
            assert np.linalg.norm(ours.velocity_mps[0] - theirs[3:6]) < 0.005
            assert ours.clock_s[0] == pytest.approx(theirs[6], abs=1e-10)
            assert ours.clock_drift[0] == pytest.approx(theirs[7], abs=1e-12)


def test_atmosphere_agrees_with_rtklib(data):
    navigation = Navigation()
    for record in read_rinex(data / "drives/whampoa/hksc141g.21n"):
        navigation.add(record)
    terms = navigation.ionosphere
    assert isinstance(terms, Klobuchar)
    generator = np.random.default_rng(1)
    for _ in range(200):
        place = LocalFrame(*generator.uniform([-80, -180, 0], [80, 180, 2000]))
        time = GpsTime(2158, generator.uniform(0, 600_000))
        azimuth, elevation = generator.uniform([0, 0.35], [6.28, 1.57], (1, 2)).T
        when = rtk.gpst2time(time.week, time.tow_s)
        where = doubles([*np.radians([place.latitude_deg, place.longitude_deg]), place.height_m])
        angles = doubles([azimuth[0], elevation[0]])
        theirs_m = rtk.ionmodel(when, doubles(terms.alpha + terms.beta), where, angles)
        ours_m = ionosphere_delay_m(terms, time, place, azimuth, elevation)
        assert ours_m[0] == pytest.approx(theirs_m, abs=1e-6)
        # RTKLIB maps by the plain cosecant, which is 1 % too long at 20 degrees.
        theirs_m = rtk.tropmodel(when, where, angles, 0.7)
        assert troposphere_delay_m(place, elevation)[0] == pytest.approx(theirs_m, rel=0.01)


def test_a_qzss_orbit_agrees_with_rtklib(data, tmp_path):
    """RTKLIB reads no RINEX 4, so it gets the record under a version 3 header."""
    source = data / "rinex" / "KMS300DNK_R_20221591000_01H_MN.rnx.gz"
    lines = gzip.decompress(source.read_bytes()).decode().splitlines()
    first = next(row for row, line in enumerate(lines) if line.startswith("J0"))
    header = [
        f"{'3.04':>9}{'':11}{'N':20}{'J':20}RINEX VERSION / TYPE",
        f"{'':60}END OF HEADER",
    ]
    (tmp_path / "j.nav").write_text("\n".join([*header, *lines[first : first + 8], ""]))
    orbits = rtk.nav_t()
    rtk.readrnx(str(tmp_path / "j.nav"), 1, "", rtk.obs_t(), orbits, rtk.sta_t())
    (ephemeris,) = (one for one in read_rinex(source) if getattr(one, "satellite", " ")[0] == "J")
    time = ephemeris.toe + 1800.0
    expected = rtklib_state(orbits, ephemeris, time)
    assert satellite_states([ephemeris], time).position_m[0] == pytest.approx(
        expected[:3], abs=0.05
    )
