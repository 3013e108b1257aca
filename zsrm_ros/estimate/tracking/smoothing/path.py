"""A Kalman filter over the tracker's lessons, with a model of its own.

The tracker must be able to leave a wrong place soon, so it doubts its steps and keeps its biases
small. With hindsight the steps can be trusted further, and the biases can be left freer.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from zsrm_ros.arrays import Floats, Ints
from zsrm_ros.estimate.tracking import biases
from zsrm_ros.estimate.tracking.belief import WALK_M2PS, Belief
from zsrm_ros.estimate.tracking.receiver_state import CLOCK, CORE, PLACE, ReceiverState
from zsrm_ros.estimate.tracking.smoothing.knots import Knot, Link
from zsrm_ros.estimate.tracking.smoothing.lesson import Lesson
from zsrm_ros.gnss.frames import LocalFrame
from zsrm_ros.motion.filter import Motion
from zsrm_ros.motion.range_changes import less_milliseconds

# Of an epoch, over the tracker's tempering. A stop has one spot's errors however long it lasts.
MOVING_WEIGHT, STANDING_WEIGHT = 2.5, 0.1
# Of the odometer's variance: the place's, that between two epochs at rest, and the rest's.
PLACE_SHARE, STANDING_SHARE, REST_SHARE = 0.7, 0.1, 3.0
SWAY_RAD = 0.02  # of a second's step, about the heading that the odometer gave it
SATELLITE_SIGMA_M, SKY_MEMORY_S = 0.8, 2700.0
# A clock or bias that the tracker set anew is doubted by a multiple of that change, up to a limit.
RESET_DOUBT, MOST_RESET_M = 2.0, 100.0
SLIP_SIGMAS = 4.0  # A tracker that is further off than this has found a slip of the odometer.
_SYSTEMS = tuple(biases.GROUP_SIGMA_M)


@dataclass(frozen=True)
class Weighing:
    """One epoch of the tracker."""

    motion: Motion
    carried: ReceiverState | None  # the last one, moved on to this epoch; None if it is new
    before: ReceiverState  # the same, as the epoch was put to it
    after: Belief


@dataclass(frozen=True)
class Path:
    """The filter after an epoch. Its place and height are in the tracker's frame."""

    state: ReceiverState
    absent_s: dict[str, float]  # for each bias, the time since the tracker had it
    weighing: Weighing


def extended(last: Path | None, weighing: Weighing) -> tuple[Path, Knot]:
    motion, tracked = weighing.motion, weighing.after.receiver
    last = last if weighing.carried else None
    absent_s = {
        name: time_s + motion.elapsed_s
        for name, time_s in (last.absent_s if last else {}).items()
        if time_s < biases.SKY_MEMORY_S or name in tracked.bias_names
    }
    absent_s |= dict.fromkeys(tracked.bias_names, 0.0)
    usual_m = [0.0] * 4 + [_usual_sigma_m(name, weighing.after.frame) for name in absent_s]
    state = ReceiverState(np.zeros(len(usual_m)), np.diag(np.square(usual_m)), tuple(absent_s))
    if last is None:
        _start(state, weighing.before)
    link = _carry_on(state, last, weighing) if last else None

    weight = MOVING_WEIGHT + motion.standing * (STANDING_WEIGHT - MOVING_WEIGHT)
    lesson = Lesson.between(weighing.before, tracked, weight)
    rows = _rows(state, tracked.bias_names)
    design = np.zeros((len(lesson.design), len(state.mean)))
    design[:, rows] = lesson.design
    residuals = lesson.residuals + lesson.design @ (tracked.mean - state.mean[rows])
    knot = Knot.of_update(state, design, residuals, link)
    return Path(state, absent_s, weighing), knot


def _start(state: ReceiverState, tracked: ReceiverState) -> None:
    """As the tracker starts, but for the sky's biases."""
    ours, theirs = (_rows(one, _SYSTEMS) for one in (state, tracked))
    state.mean[ours] = tracked.mean[theirs]
    state.covariance[np.ix_(ours, ours)] = tracked.covariance[np.ix_(theirs, theirs)]


def _carry_on(state: ReceiverState, last: Path, weighing: Weighing) -> Link:
    """Predict `state` in place. The biases that the last one had too come first in it."""
    motion, carried, tracked = weighing.motion, weighing.carried, last.weighing.after.receiver
    assert carried is not None
    kept = _rows(last.state, [name for name in state.bias_names if name in last.absent_s])
    known, ours = slice(len(kept)), _rows(state, _SYSTEMS)
    fading = np.full(len(kept), math.exp(-motion.elapsed_s / SKY_MEMORY_S))
    fading[ours] = 1.0
    state.mean[known] = fading * last.state.mean[kept]
    state.covariance[known, known] += np.outer(fading, fading) * (
        last.state.covariance[np.ix_(kept, kept)] - state.covariance[known, known]
    )

    # The tracker's own step has the change of frame, and whatever it set anew.
    step_m = carried.mean[_rows(carried, _SYSTEMS)] - tracked.mean[_rows(tracked, _SYSTEMS)]
    if motion.is_driven:  # The error grew through a whole tunnel, and must not go in one step.
        step_m[PLACE] -= motion.made_good_m
    state.mean[ours] += step_m
    reset_m = step_m[CLOCK:]
    reset_m[0] = less_milliseconds(reset_m[0] - motion.step_m[CLOCK])
    doubt_m = np.minimum(RESET_DOUBT * np.abs(reset_m), MOST_RESET_M)
    state.covariance[ours[CLOCK:], ours[CLOCK:]] += doubt_m**2
    glonass = state.index("R")
    state.covariance[glonass, glonass] += biases.GLONASS_WALK_M2PS * min(motion.elapsed_s, 1.0)
    state.covariance[CORE, CORE] += _step_noise_m2(motion, last.weighing.motion)

    now = weighing.after.receiver
    apart_m = now.mean[PLACE] - state.mean[PLACE]
    both_m2 = now.covariance[PLACE, PLACE] + state.covariance[PLACE, PLACE]
    if apart_m @ np.linalg.solve(both_m2, apart_m) > SLIP_SIGMAS**2:
        state.covariance[PLACE, PLACE] += np.outer(apart_m, apart_m)
    return Link(kept, fading, len(last.state.mean))


def _step_noise_m2(motion: Motion, last: Motion) -> Floats:
    of_place = PLACE_SHARE * motion.code_noise
    of_place *= 1 + motion.standing * last.standing * (STANDING_SHARE - 1)
    scales = np.sqrt([of_place, of_place, REST_SHARE, REST_SHARE])
    noise_m2 = motion.covariance_m2 + np.diag(WALK_M2PS * motion.elapsed_s)
    aside_m = SWAY_RAD * np.array([-motion.step_m[1], motion.step_m[0], 0.0, 0.0])
    sway_m2 = np.outer(aside_m, aside_m) / max(motion.elapsed_s, 1e-3)
    return noise_m2 * np.outer(scales, scales) + sway_m2


def _usual_sigma_m(name: str, near: LocalFrame) -> float:
    is_shared = name in biases.GROUP_SIGMA_M or name in biases.SHIFT_SIGMA_M
    return max(biases.usual_sigma_m(name, near), 0.0 if is_shared else SATELLITE_SIGMA_M)


def _rows(state: ReceiverState, bias_names: Iterable[str]) -> Ints:
    """Of the place, the height, the clock and those biases."""
    return np.array([*range(CORE.stop), *map(state.index, bias_names)])
