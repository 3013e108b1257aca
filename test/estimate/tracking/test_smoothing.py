"""Smoothing: its algebra against one big least squares, and whole simulated drives."""

from dataclasses import replace

import numpy as np
import pytest
from support.driving import Outing, longer, simulated, without
from support.training import public_drives

from zsrm_ros import InputError, Localizer, Settings
from zsrm_ros.estimate.tracking.receiver_state import ReceiverState
from zsrm_ros.estimate.tracking.smoothing.knots import Knot, Link
from zsrm_ros.estimate.tracking.smoothing.lesson import Lesson
from zsrm_ros.evaluate.trial import Trial
from zsrm_ros.gnss.records import Epoch
from zsrm_ros.motion.odometer import Odometer
from zsrm_ros.motion.range_changes import MILLISECOND_M
from zsrm_ros.report.scores import epoch_error
from zsrm_ros.solution import Status


@pytest.mark.parametrize("seed", range(5))
def test_a_lesson_gives_back_the_measurements_that_taught_it(seed):
    random = np.random.default_rng(seed)
    root, design, values = random.normal(size=(8, 12)), random.normal(size=(3, 8)), np.ones(3)
    before = ReceiverState(random.normal(size=8), root @ root.T)
    covariance = np.linalg.inv(np.linalg.inv(before.covariance) + design.T @ design)
    mean = before.mean + covariance @ design.T @ (values - design @ before.mean)

    found = Lesson.between(before, ReceiverState(mean, covariance), weight=3.0)
    assert found.design.T @ found.design == pytest.approx(3 * design.T @ design, abs=1e-4)
    pull = 3 * design.T @ (values - design @ mean)
    assert found.residuals @ found.design == pytest.approx(pull, abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_the_pass_back_equals_one_least_squares_while_unknowns_come_and_go(seed):
    random, sizes = np.random.default_rng(seed), [5, 7, 4, 6, 6]
    starts = np.cumsum([0, *sizes])
    equations, values, knots, state = [], [], [], None
    for epoch, size in enumerate(sizes):
        link, state, last = None, ReceiverState(np.zeros(size), np.eye(size)), state
        own, step = np.eye(starts[-1])[starts[epoch] : starts[epoch + 1]], 0.0
        if last is not None:
            rows = np.sort(random.permutation(len(last.mean))[:4])
            link = Link(rows, random.uniform(0.5, 1.0, 4), len(last.mean))
            onward = np.zeros((size, len(last.mean)))
            onward[range(4), rows] = link.fading
            state.mean[:] = onward @ last.mean
            state.covariance[:] += onward @ last.covariance @ onward.T
            step = onward @ np.eye(starts[-1])[starts[epoch - 1] : starts[epoch]]
        design = random.normal(size=(epoch % 3 * 2, size))
        measured = random.normal(size=len(design))
        knots.append(Knot.of_update(state, design, measured - design @ state.mean, link))
        equations += [own - step, design @ own]
        values += [np.zeros(size), measured]
    whole = np.vstack(equations)
    covariance = np.linalg.inv(whole.T @ whole)
    mean = covariance @ whole.T @ np.concatenate(values)

    hindsight = None
    for knot, start in zip(knots[::-1], starts[-2::-1], strict=True):
        point_m, covariance_m2, hindsight = knot.smoothed(hindsight)
        point = slice(start, start + 3)
        assert point_m == pytest.approx(mean[point], abs=1e-5)
        assert covariance_m2 == pytest.approx(covariance[point, point], abs=1e-5)


@pytest.mark.parametrize("scenario", [{}, {"wheels": True, "tunnels": ((20, 50),)}])
def test_later_epochs_shrink_error_and_set_and_it_still_holds(tmp_path, scenario):
    drive = simulated(duration_s=70, **scenario)
    live, smoothed = runs = [Outing(drive, tmp_path, smooth=smooth) for smooth in (False, True)]
    assert [(one.time, one.status) for one in live.solutions] == [
        (one.time, one.status) for one in smoothed.solutions
    ]
    assert [{one.smoothed for one in run.solutions} for run in runs] == [{False}, {True}]
    assert smoothed.scores().rms_m < live.scores().rms_m
    assert smoothed.scores().median_area_m2 < live.scores().median_area_m2
    assert smoothed.scores().holds_truth >= 0.9


def test_a_vehicle_that_never_moves_keeps_a_small_set(tmp_path):
    drive = simulated(duration_s=30, parked=True)
    live, smoothed = (Outing(drive, tmp_path, smooth=smooth).scores() for smooth in (False, True))
    assert smoothed.median_area_m2 < 2 * live.median_area_m2
    assert smoothed.holds_truth == 1


def on_beidou(epoch):
    return epoch.satellites.astype("U1") == "C"


UPSETS = {
    "the clock jumps a millisecond": lambda e, s: longer(e, MILLISECOND_M * (s > 15)),
    "the clock jumps 70 km": lambda e, s: longer(e, 7e4 * (s > 15)),
    "a system jumps 100 m": lambda e, s: longer(e, -100.0 * on_beidou(e) * (s > 15)),
    "epochs are missing": lambda e, s: None if 10 < s < 25 else e,
    "four satellites at first": lambda e, s: e.select(np.argsort(-e.cn0_dbhz[:, 0])[: 4 + int(s)]),
    "no C/N0": lambda e, s: without(e, "cn0_dbhz"),
}


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("upset", UPSETS)
def test_an_upset_does_not_spread_to_the_epochs_around_it(tmp_path, upset):
    scores = Outing(simulated(duration_s=35), tmp_path, UPSETS[upset], smooth=True).scores()
    assert scores.max_m < 1.75
    assert scores.holds_truth == 1


def test_a_slip_of_the_odometer_leaves_the_epochs_before_it_alone(tmp_path, monkeypatch):
    drive, step = simulated(duration_s=60), Odometer.step

    def slipping(odometer, signals, *qualities):
        motion = step(odometer, signals, *qualities)
        slip_m = 40.0 * (round(signals.time - drive.scenario.start) == 30)
        return replace(motion, step_m=motion.step_m + slip_m * np.eye(4)[0])

    monkeypatch.setattr(Odometer, "step", slipping)
    outing = Outing(drive, tmp_path, smooth=True)
    assert outing.scores(0, 29.5).max_m < 1.75
    assert outing.scores(38).max_m < 1.75


def test_seconds_that_a_late_epoch_takes_back_change_no_other_fix(tmp_path):
    drive = simulated(duration_s=70, wheels=True, tunnels=((20, 50),))
    settings, in_order = drive.write(tmp_path).settings, list(drive.records)
    epochs = [row for row, record in enumerate(in_order) if isinstance(record, Epoch)]
    late = in_order.copy()
    for row, after in zip(epochs[12:9:-1], range(epochs[13] - 1, 0, -1), strict=False):
        late.insert(after, late.pop(row))

    runs = []
    for records in (in_order, late):
        with Localizer(settings) as localizer:
            runs.append(localizer.smooth(records))
    assert len(runs[1]) > len(runs[0])
    usual, upset = ({one.time: one for one in run} for run in runs)
    for time in usual.keys() & upset.keys():
        assert upset[time].status is usual[time].status
        assert upset[time].latitude_deg == pytest.approx(usual[time].latitude_deg, abs=2e-7)
    filled = [one for one in runs[1] if one.status is Status.DEAD_RECKONING]
    assert all(epoch_error(one, drive.truth.at(one.time)).holds_truth for one in filled)


def smoothed_run(name):
    [drive] = (drive for drive in public_drives().drives if drive.name == name)
    [smoothed] = (case for case in drive.cases if case.scoring.smooth)
    return Trial.of(smoothed, workers=0)()


def test_berlin_with_sensors_and_roads_is_within_half_a_lane(data):
    """With the shipped model. `make evaluate` has the figure of one that never saw Berlin."""
    run = smoothed_run("Berlin")
    assert run.scores().rms_m < 1.5
    assert run.scores().holds_truth > 0.88
    assert run.area_ratio() < 22


@pytest.mark.parametrize("name", ["Tsukishima", "TST Mi 8"])
def test_sets_hold_through_a_lasting_offset_and_a_phones_rough_steps(data, name):
    assert smoothed_run(name).scores().holds_truth > 0.88


def test_only_track_can_be_smoothed():
    with Localizer(Settings(method="spp")) as localizer, pytest.raises(InputError, match="track"):
        localizer.smooth([])
