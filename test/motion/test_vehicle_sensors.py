"""Wheels and a gyro, simulated from the truth, through the whole localizer."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.driving import Outing, simulated

from zsrm_ros import Localizer
from zsrm_ros.evaluate.alterations import SensorFault
from zsrm_ros.gnss.records import Epoch, ImuSample, OdometrySample
from zsrm_ros.motion.sensors.vertical import Vertical
from zsrm_ros.solution import Status

TUNNEL = (50, 80)


@pytest.fixture(scope="module")
def drive():
    return simulated(duration_s=90, wheels=True, tunnels=(TUNNEL,))


def with_wheels(drive, edit):
    records = [edit(one) if isinstance(one, OdometrySample) else one for one in drive.records]
    return replace(drive, records=records)


def test_the_wheels_carry_a_fix_and_a_growing_set_through_a_tunnel(drive, tmp_path):
    outing = Outing(drive, tmp_path)
    assert outing.seconds.tolist() == list(range(90))
    assert outing.statuses(*TUNNEL) == {Status.DEAD_RECKONING}
    assert outing.scores(*TUNNEL).rms_m < 3
    assert outing.scores(*TUNNEL).holds_truth == 1
    assert outing.scores(75, 80).median_area_m2 > 1.5 * outing.scores(50, 55).median_area_m2
    assert not any(solution.warnings for solution in outing.solutions)

    later = outing.solutions[10:]
    true_rad = np.array([drive.truth.at(solution.time).heading_rad for solution in later])
    off_rad = (
        np.array([one.heading_rad for one in later]) - true_rad + math.pi
    ) % math.tau - math.pi
    assert np.median(np.abs(off_rad)) < math.radians(0.5)
    assert np.mean(np.abs(off_rad) < 3 * np.array([one.heading_sigma_rad for one in later])) > 0.9


def test_dead_reckoning_ends_at_its_limit_and_the_fix_comes_back(drive, tmp_path):
    outing = Outing(drive, tmp_path, max_dead_reckoning_s=5.0)
    assert outing.seconds.tolist() == list(range(90))
    assert outing.statuses(50, 54) == {Status.DEAD_RECKONING}
    assert outing.statuses(75, 80) == {Status.TOO_FEW_SATELLITES}
    assert outing.scores(82).rms_m < 2


def test_the_last_reckoned_fix_is_kept_if_one_sample_passes_it_and_the_limit(drive, tmp_path):
    limit_s, start = 5.0, drive.scenario.start
    whole = Outing(drive, tmp_path, max_dead_reckoning_s=limit_s)
    last = [one for one in whole.solutions if one.status is Status.DEAD_RECKONING][-1]

    def is_kept(record):
        after_s = record.time - last.time if isinstance(record, Epoch | OdometrySample) else -1
        return after_s < 0.45 or 1.5 < after_s < 1.55

    assert last.time - start < TUNNEL[1] - 2
    cut = replace(drive, records=list(filter(is_kept, drive.records)))
    assert Outing(cut, tmp_path, max_dead_reckoning_s=limit_s).solutions[-1].time == last.time


def test_a_speed_alone_is_useful_and_its_sets_are_honest(drive, tmp_path):
    outing = Outing(with_wheels(drive, lambda one: replace(one, yaw_rate_radps=math.nan)), tmp_path)
    assert outing.statuses(50, 60) == {Status.DEAD_RECKONING}
    assert outing.scores(50, 60).holds_truth >= 0.9


def test_an_epoch_that_comes_after_its_second_was_reckoned_is_still_used(tmp_path):
    drive = simulated(duration_s=30, wheels=True)
    settings = drive.write(tmp_path).settings
    with Localizer(settings) as localizer:
        in_order = list(localizer.run(drive.records))
    found, reckoned, waiting = [], [], []
    with Localizer(settings) as localizer:
        for record in drive.records:
            if isinstance(record, Epoch):
                waiting.append(record)
            else:
                localizer.add(record)
                reckoned += localizer.dead_reckon()
            if waiting and not 20 <= waiting[-1].time - drive.scenario.start < 23:
                found += map(localizer.localize, waiting)
                waiting = []
    assert len(reckoned) == 3
    assert [one.status for one in found] == [one.status for one in in_order]
    assert found[-1].latitude_deg == pytest.approx(in_order[-1].latitude_deg, abs=1e-8)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("speed in km/h", "wheel speed is in the wrong unit"),
        ("speed negated", "wheel speed has the wrong sign"),
        ("speed stuck", "wheel speed is stuck"),
        ("yaw rate in degrees", "yaw rate is in the wrong unit"),
        ("yaw rate negated", "yaw rate has the wrong sign"),
        ("clock 18 s behind", "on another clock"),
        ("absent for a third of the drive", "wheel speed is absent"),
    ],
)
def test_a_faulty_sensor_is_named_and_does_no_harm(tmp_path, fault, words):
    drive = simulated(duration_s=100, wheels=True)
    outing = Outing(replace(drive, records=list(SensorFault(fault)(drive.records))), tmp_path)
    assert words in " ".join(text for one in outing.solutions for text in one.warnings)
    assert outing.scores().rms_m < 1.5
    assert outing.scores().holds_truth >= 0.9


@pytest.mark.parametrize("seed", range(4))
def test_an_imu_may_be_mounted_any_way(seed):
    mounting, start = Rotation.random(random_state=seed), simulated(duration_s=1).scenario.start
    force, rate = (tuple(mounting.apply(axes)) for axes in ([0, 0, 9.8], [0.02, -0.01, 0.3]))
    assert Vertical().yaw_rate_radps(ImuSample(start, force, rate)) == pytest.approx(0.3)
