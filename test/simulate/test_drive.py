"""The simulator, judged by RTKLIB and Embree, and by what its own signals must satisfy."""

import shutil
import subprocess
from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
import shapely
from support.ray_casting import RayCaster
from support.rinex import plain

from zsrm_ros.city.faces import Faces, prism_faces
from zsrm_ros.city.load import load_city
from zsrm_ros.errors import InputError
from zsrm_ros.gnss.bands import L1_HZ, SPEED_OF_LIGHT_MPS
from zsrm_ros.gnss.corrections import Corrector
from zsrm_ros.gnss.frames import LocalFrame, geodetic_to_ecef
from zsrm_ros.gnss.navigation import Navigation
from zsrm_ros.gnss.records import Epoch, ReceiverFix
from zsrm_ros.gnss.time import GpsTime
from zsrm_ros.receivers.inputs import read_records
from zsrm_ros.receivers.truth import read_truth
from zsrm_ros.simulate.drive import Scenario, simulate_drive
from zsrm_ros.simulate.noise import Noise
from zsrm_ros.simulate.rays import NO_WALL, trace, wall_table
from zsrm_ros.simulate.route import drive_route
from zsrm_ros.simulate.town import build_town

IDEAL = Scenario(duration_s=20, open_sky=True, noise=False)
simulated = cache(simulate_drive)


def range_errors_m(drive, records):
    """Per epoch: which of its satellites are above the mask, and each one's corrected error."""
    navigation = Navigation()
    corrector = Corrector(navigation)
    for record in records:
        if isinstance(record, Epoch):
            signals, at = corrector.correct(record), drive.truth.at(record.time)
            antenna_m = geodetic_to_ecef(at.latitude_deg, at.longitude_deg, at.height_m)
            true_m = np.linalg.norm(signals.position_ecef_m - antenna_m, axis=1)
            yield np.isin(record.satellites, signals.satellites), signals.pseudorange_m - true_m
        elif not isinstance(record, ReceiverFix):
            navigation.add(record)


def horizontal_errors_m(truth, other):
    for time_s, *place in zip(
        other.times_s, other.latitude_deg, other.longitude_deg, other.height_m, strict=True
    ):
        at = truth.at(GpsTime(0, 0.0) + time_s)
        frame = LocalFrame(at.latitude_deg, at.longitude_deg, at.height_m)
        yield np.hypot(*frame.from_geodetic(*place)[:2])


@pytest.mark.skipif(not shutil.which("convbin"), reason="RTKLIB is not installed")
@pytest.mark.parametrize("system", [1, 32], ids=["GPS", "BeiDou"])
def test_rtklib_solves_the_open_sky_log_to_the_truth(tmp_path, system):
    """Not Galileo: RTKLIB 2.4.3 does not know the log GALINAVEPHEMERIS."""
    files = simulated(IDEAL).write(tmp_path)
    (tmp_path / "conf").write_text(f"pos1-ionoopt=brdc\npos1-tropopt=saas\npos1-navsys={system}\n")
    for command in (
        "convbin -r nov -v 3.04 -oi -o obs -n nav drive.gps",
        "rnx2rtkp -k conf -p 0 -o pos obs nav",
    ):
        subprocess.run(command.split(), cwd=tmp_path, capture_output=True, check=True)
    errors_m = list(horizontal_errors_m(read_truth(files.truth), read_truth(tmp_path / "pos")))
    assert len(errors_m) >= 19
    assert max(errors_m) < 0.2


@pytest.mark.parametrize(
    "changes",
    [
        {"start": GpsTime(2047, 604_790.0)},
        {"latitude_deg": -33.9, "longitude_deg": 180.0, "slope": 0.08, "ground_height_m": 900.0},
    ],
)
def test_ideal_ranges_are_exact_across_a_rollover_and_anywhere(tmp_path, changes):
    drive = simulated(replace(IDEAL, **changes))
    found = range_errors_m(drive, read_records([drive.write(tmp_path).log]))
    for epoch, (rows, errors_m) in zip(drive.epochs, found, strict=True):
        for system in "GEC":
            of_system_m = errors_m[np.char.startswith(epoch.satellites[rows], system)]
            assert len(of_system_m) >= 5
            assert np.ptp(of_system_m) < 0.25  # A new issue rounds the clock to 14 cm.


def test_doppler_is_the_rate_of_the_carrier_also_by_reflection():
    drive = simulated(Scenario(duration_s=30, rate_hz=10, noise=False))
    misfits_mps, classes = [], []
    for (first, second), kinds in zip(pairwise(drive.epochs), drive.classes[1:], strict=True):
        _, before, after = np.intersect1d(first.satellites, second.satellites, True, True)
        cycles = second.carrier_cycles[after, 0] - first.carrier_cycles[before, 0]
        doppler_hz = (second.doppler_hz[after, 0] + first.doppler_hz[before, 0]) / 2
        held = second.lock_time_s[after, 0] > 0.05
        misfits_mps += list(((10 * cycles + doppler_hz) * SPEED_OF_LIGHT_MPS / L1_HZ)[held])
        classes += list(kinds[after][held])
    misfits_mps, blocked = np.abs(misfits_mps), np.array(classes) == 0
    assert blocked.sum() > 300
    assert np.percentile(misfits_mps[~blocked], 99) < 0.02
    assert np.median(misfits_mps[blocked]) < 0.02


def test_blocked_signals_are_weak_late_and_slip():
    drive = simulated(Scenario())
    rows = []
    found = range_errors_m(drive, drive.records)
    for epoch, classes, (used, errors_m) in zip(drive.epochs, drive.classes, found, strict=True):
        errors_m = errors_m - np.median(errors_m[classes[used] > 0])
        rows += zip(
            classes[used],
            errors_m,
            epoch.cn0_dbhz[used, 0],
            epoch.lock_time_s[used, 0],
            strict=True,
        )
    blocked, clear, mixed = (np.array([row[1:] for row in rows if row[0] == k]) for k in range(3))
    assert min(len(blocked), len(clear), len(mixed)) > 0.1 * len(rows)
    assert np.mean(blocked[:, 0]) > 10 > 4 > np.percentile(np.abs(clear[:, 0]), 95)
    assert np.std(mixed[:, 0]) > np.std(clear[:, 0])
    assert np.median(blocked[:, 1]) < 36 < 44 < np.median(clear[:, 1])
    assert np.mean(blocked[:, 2] == 0) > 2 * np.mean(clear[:, 2] == 0) > 0


@pytest.mark.parametrize("slope", [0.0, 0.03])
def test_rays_agree_with_embree(slope):
    scenario, random = Scenario(seed=3, slope=slope), np.random.default_rng(0)
    town = build_town(scenario)
    prisms = (prism_faces(shapely.Polygon(b.footprint_m), -50.0, b.roof_m) for b in town.buildings)
    judge, walls = RayCaster(Faces.concatenate(list(prisms))), wall_table(town.buildings)
    found, expected = [], []
    for antenna_m in drive_route(town, scenario, np.arange(0.0, 120.0, 8.0)).position_m:
        directions = random.normal(size=(12, 3))
        directions[:, 2] = np.abs(directions[:, 2]) + 0.4
        directions /= np.linalg.norm(directions, axis=1)[:, None]
        paths = trace(walls, antenna_m, directions)
        excess_m = np.where(paths.wall == NO_WALL, np.inf, paths.excess_m)
        found += zip(paths.detour_m > 0, excess_m, strict=True)
        for direction in directions:
            [kind], [delay_m] = judge.judge(antenna_m[None, :2], antenna_m[2], direction)
            expected.append((kind == 0, delay_m))
    assert len({(blocked, np.isfinite(excess_m)) for blocked, excess_m in found}) == 4
    np.testing.assert_allclose(found, expected, atol=1e-3)


@pytest.mark.parametrize("seed", range(4))
def test_the_route_keeps_to_the_streets_and_moves_as_its_velocity_says(seed):
    scenario = Scenario(seed=seed, slope=0.1)
    town = build_town(scenario)
    motion = drive_route(town, scenario, np.arange(0.0, 400.0, 0.1))
    footprints = shapely.MultiPolygon([shapely.Polygon(b.footprint_m) for b in town.buildings])
    assert shapely.LineString(motion.position_m[::3, :2]).distance(footprints) > 3
    mean_mps = (motion.velocity_mps[1:] + motion.velocity_mps[:-1]) / 2
    np.testing.assert_allclose(np.diff(motion.position_m, axis=0) / 0.1, mean_mps, atol=0.06)
    assert 0.05 < np.mean(~motion.velocity_mps.any(axis=1)) < 0.3
    assert np.ptp(np.unwrap(motion.heading_rad)) > 3
    assert np.ptp(motion.position_m[:, 2]) > 15


def test_rate_duration_and_antenna_gain_leave_the_errors_as_they_are():
    fast = simulated(Scenario(duration_s=10, rate_hz=5, cn0_offset_db=-8)).epochs
    assert len(fast) == 50
    for one, other in zip(fast[::5], simulated(Scenario()).epochs[:10], strict=True):
        np.testing.assert_allclose(one.pseudorange_m, other.pseudorange_m, rtol=0, atol=1e-6)
        np.testing.assert_allclose(one.cn0_dbhz + 8, other.cn0_dbhz)


def test_only_the_scenario_decides_the_drive():
    one, again, other = (simulate_drive(Scenario(duration_s=3, seed=seed)) for seed in (1, 1, 2))
    assert one.messages() == again.messages()
    assert plain(one.epochs) != plain(other.epochs)


def test_noise_has_unit_variance_and_forgets_exponentially():
    noise, every = Noise(np.random.default_rng(0), 20_000), np.arange(20_000)
    for lag in (0.0, 0.3, 1.0, 5.0):
        product = np.mean(noise.at(7.0, every) * noise.at(7.0 + lag, every))
        assert product == pytest.approx(np.exp(-lag), abs=0.04)


def test_a_parked_receiver_in_an_outage(tmp_path):
    drive = simulated(Scenario(duration_s=10, parked=True, outages=((3, 6),), second_band=False))
    epochs = [r for r in read_records([drive.write(tmp_path).log]) if isinstance(r, Epoch)]
    assert [len(epoch.satellites) == 0 for epoch in epochs] == [3 <= s < 6 for s in range(10)]
    assert epochs[2].lock_time_s.max() > 100 > epochs[7].lock_time_s.max() == 1
    assert not any(np.isfinite(epoch.pseudorange_m[:, 1]).any() for epoch in epochs)
    assert not np.ptp(drive.motion.position_m, axis=0).any()


@pytest.mark.parametrize(("slope", "bases"), [(0.0, True), (0.06, True), (0.06, False)])
def test_the_files_hold_the_town_and_the_truth(tmp_path, slope, bases):
    drive = simulated(Scenario(duration_s=10, slope=slope, building_bases=bases))
    files, town = drive.write(tmp_path), drive.town
    assert max(horizontal_errors_m(drive.truth, read_truth(files.truth))) < 1e-3
    city = load_city(files.settings)
    assert city.building_count == len(town.buildings)
    scene = city.scene(town.frame)
    zero_m = 0.0 if slope else drive.scenario.ground_height_m
    for building in town.buildings[::10]:
        corner_m = [*building.footprint_m[0], building.roof_m - zero_m]
        assert np.linalg.norm(scene.faces.vertices_m - corner_m, axis=1).min() < 0.1
    if slope and bases:
        assert scene.ground_height_m(0.0, 0.0) == pytest.approx(town.centre_height_m, abs=2.5)


def test_a_scenario_out_of_range_names_its_field():
    with pytest.raises(InputError, match="rate_hz: must be between"):
        Scenario(rate_hz=0)
