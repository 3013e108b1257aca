"""The filter behind the odometer: predict, take the sensors, take the ranges' changes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from zsrm_ros.arrays import Floats
from zsrm_ros.gnss.signals import Signals
from zsrm_ros.motion import vehicle
from zsrm_ros.motion.doubt import Doubt
from zsrm_ros.motion.mixture_fit import RATE, STEP, Measurements, mixture_update
from zsrm_ros.motion.sensors.aiding import Sensed, aid
from zsrm_ros.motion.state import (
    CLOCK_RATE,
    CLOCK_STEP,
    DISTANCE,
    HEADING,
    LEVER,
    SLOPE,
    SPEED,
    STANDING,
    TURN,
    WAY,
)

MAX_GAP_S = 10.0  # After more, the last velocity says nothing.
LONGEST_STEP_S = 1.5  # The dynamics are taken a second at a time.
# How fast a clock's rate wanders is learnt: u-blox's is a thousandth of a steered NovAtel's.
CLOCK_DENSITIES = (3e-4, 1e-2, 1.0)  # least, first and most, in m^2/s^3
CLOCK_LEARNING_HZ, CLOCK_HORIZON_S = 0.05, 4.0
GAP_RATE_MPS, CLOCK_KEPT_S = 0.15, 60.0  # the last well-seen rate's sigma, and how long it serves
# So is how hilly the town is.
SLOPE_SIGMAS = (0.012, 0.03, 0.1)
HILL_MEMORY_M = 150.0
MADE_GOOD_S = 5.0  # The ranges correct a step's error over about this long,
AT_ONCE_M = 6.0  # or at once, where it is larger than their own
MIN_CORRECTING = 4  # satellites
FASTEST_REVERSE_MPS = 3.0
FURTHEST_REVERSE_M = 25.0
# Unseen, a vehicle in town gets this far, as a sigma along each axis, in a second of a gap.
ROAMING_MPS, SETTING_OFF_S, KEEPING_ON_S = 3.5, 20.0, 4.0


@dataclass(frozen=True)
class Motion:
    elapsed_s: float
    step_m: Floats  # east, north, up, and the receiver's clock less whole milliseconds
    covariance_m2: Floats  # (4, 4), such that those of successive steps add up
    velocity_mps: Floats  # east, north, up
    heading_rad: float = math.nan  # clockwise from north
    heading_sigma_rad: float = math.nan
    standing: float = 0.0  # the probability
    slip_m: float = 0.0  # the part of the clock's step that only the code made
    is_driven: bool = False  # whether wheels measured it
    faults: tuple[str, ...] = ()  # of the sensors
    code_noise: float = 1.0  # this receiver's, over a good one's
    # The part of the step, east and north, that makes good the errors of earlier steps.
    made_good_m: Floats = field(default_factory=lambda: np.zeros(2))

    @property
    def driven_m(self) -> float:
        return math.hypot(self.step_m[0], self.step_m[1])


def substeps(elapsed_s: float) -> int:
    return 1 if elapsed_s < LONGEST_STEP_S else round(elapsed_s)


class MotionFilter:
    def __init__(self, forward_m: float = 0.0, left_m: float = 0.0) -> None:
        self._left_m = left_m
        self._clock_density, self._slope_sigma = CLOCK_DENSITIES[1], SLOPE_SIGMAS[1]
        self.belief = vehicle.unknown_motion(self._slope_sigma)
        self.belief.restart(LEVER, forward_m, 0.0)
        self.knows_clock_rate = False
        self.log_evidence = 0.0  # of the last epoch's range changes
        self._doubt = Doubt()
        self._sensed = Sensed()
        self._moments = self.belief.moments()
        self._velocity_mps, self._step_m = np.zeros(4), np.zeros(4)
        self._elapsed_s = self._last_step_s = self._reversed_m = 0.0
        self._usual_rate_mps = 0.0
        self._counted_m2 = np.zeros((4, 4))  # of the way's covariance, what steps have reported

    @property
    def speed_mps(self) -> float:
        """What the speed may well be."""
        belief = self.belief
        squares = belief.means[:, SPEED] ** 2 + belief.covariances[:, SPEED, SPEED]
        return math.sqrt(belief.weights @ squares / belief.weights.sum())

    def range_steps_m(self, signals: Signals) -> Floats:
        """What the latest step, predicted or found, does to each range."""
        return self._step_m[3] - signals.directions @ self._step_m[:3]

    def mean_rate(self, along: bool) -> tuple[float, float]:
        """The speed or the yaw rate over the last step, and its sigma."""
        (mean, covariance), index = self._moments, DISTANCE if along else TURN
        sigma = math.sqrt(max(covariance[index, index], 0.0))
        return mean[index] / self._last_step_s, sigma / self._last_step_s

    def predict(self, elapsed_s: float, sensed: Sequence[Sensed] = ()) -> None:
        """`sensed` is empty, or has the readings of each of the `substeps`."""
        self._elapsed_s, self._last_step_s = elapsed_s, 1e-3
        self._step_m = self._velocity_mps * elapsed_s
        if 0 < elapsed_s < MAX_GAP_S:
            sensed = sensed or [Sensed()] * substeps(elapsed_s)
            self._last_step_s = elapsed_s / len(sensed)
            for readings in sensed[:-1]:
                self._advance(readings)
                blind = mixture_update(self.belief, Measurements.joined([]), 1.0, self._left_m)
                self.belief = blind.posterior.reduced()
        else:
            self._lose_track(elapsed_s)
        self._advance(sensed[-1] if sensed else Sensed())

    def learn_clock_rate(self, rates_mps: Floats) -> None:
        """An oscillator can be out by kilometres a second, far beyond the mixture's reach."""
        if np.isfinite(rates_mps).any():
            rate_mps, self.knows_clock_rate = float(np.nanmedian(rates_mps)), True
            change_mps = rate_mps - self.belief.means[:, CLOCK_RATE]
            self.belief.means[:, CLOCK_STEP] += change_mps * self._elapsed_s
            self.belief.means[:, CLOCK_RATE] = rate_mps
            self._step_m[3], self._usual_rate_mps = rate_mps * self._elapsed_s, math.nan

    def update(self, measured: Measurements, satellites: int) -> tuple[Motion, Floats]:
        """The motion, and the probability that each measurement is good."""
        prior, elapsed_s = self.belief, self._elapsed_s
        if elapsed_s > self._last_step_s * 1.01:  # Only the last second is among the unknowns.
            measured = Measurements(measured.rows[measured.rows[:, 3] == RATE])
        prior.weights[:] /= prior.weights.sum()
        peaks = mixture_update(prior, measured, self._last_step_s, self._left_m)
        weights, self.log_evidence = peaks.posterior.weights, peaks.log_evidence
        seen = weights @ peaks.seen
        self._velocity_mps = seen[RATE : RATE + 4]
        self.belief = belief = peaks.posterior.reduced()
        self._face_forwards()
        self._doubt.hear(measured, peaks.good)

        mean, covariance = self._moments = belief.moments()
        if satellites >= MIN_CORRECTING:
            self._learn(mean, covariance)
        kept = 1.0
        if satellites >= MIN_CORRECTING:
            is_far = covariance[0, 0] + covariance[1, 1] > AT_ONCE_M**2
            kept = 0.0 if is_far else math.exp(-elapsed_s / MADE_GOOD_S)
        step_m, added_m2 = vehicle.settle(belief, kept), self._added_m2(covariance[WAY, WAY], kept)
        standing = float(belief.weights @ (belief.modes == STANDING))
        added_m2[:2, :2] += np.eye(2) * self._doubt.added_m2(
            elapsed_s, satellites, standing, self._sensed
        )
        self._step_m = seen[STEP:] if elapsed_s < LONGEST_STEP_S else step_m
        heading_sigma_rad = math.sqrt(covariance[HEADING, HEADING])
        is_known = heading_sigma_rad < vehicle.LOST_HEADING_RAD
        motion = Motion(
            elapsed_s,
            step_m,
            added_m2,
            self._velocity_mps[:3],
            (math.pi / 2 - mean[HEADING]) % math.tau if is_known else math.nan,
            heading_sigma_rad if is_known else math.nan,
            standing,
            is_driven=self._sensed.wheels is not None,
            made_good_m=(step_m - self._step_m)[:2],
        )
        return motion, peaks.good

    def _advance(self, sensed: Sensed) -> None:
        self._sensed = sensed
        if share := self._doubt.rival_share(self._last_step_s, sensed):
            self.belief = vehicle.with_rival(self.belief, share)
        self.belief = vehicle.predicted(
            self.belief, self._last_step_s, self._clock_density, self._slope_sigma, sensed
        )
        if sensed.wheels or sensed.gyro:
            aid(self.belief, sensed, self._last_step_s)

    def _lose_track(self, gap_s: float) -> None:
        """The way is then only what a vehicle can do."""
        (mean, covariance), gap_s = self.belief.moments(), abs(gap_s)
        standing = self.belief.weights @ (self.belief.modes == STANDING)
        roaming_s = gap_s * (1 - standing * math.exp(-gap_s / SETTING_OFF_S) / 2)
        level_m = (ROAMING_MPS + abs(mean[SPEED]) / 3) * roaming_s
        climb_m = self._slope_sigma * math.sqrt(level_m * min(level_m, 4 * HILL_MEMORY_M))
        self.belief = belief = vehicle.unknown_motion(self._slope_sigma, self.belief)
        belief.means[:, :2] = self._velocity_mps[:2] * min(gap_s, KEEPING_ON_S)
        clock_m = vehicle.UNKNOWN_CLOCK_RATE_MPS * gap_s
        self.knows_clock_rate &= gap_s < CLOCK_KEPT_S and math.isfinite(self._usual_rate_mps)
        if self.knows_clock_rate:  # It goes on as it has lately, and two ranges then give a fix.
            sigma_mps = math.sqrt(GAP_RATE_MPS**2 + self._clock_density * gap_s)
            belief.restart(CLOCK_RATE, self._usual_rate_mps, 2 * sigma_mps)
            belief.means[:, 3], clock_m = self._usual_rate_mps * gap_s, sigma_mps * gap_s
        sigmas_m = level_m, level_m, climb_m, clock_m
        belief.covariances[:, WAY, WAY] = covariance[WAY, WAY] + np.diag(np.square(sigmas_m))

    def _learn(self, mean: Floats, covariance: Floats) -> None:
        """How far the clock's rate strays from its own running mean, and how steep roads are."""
        t, (least, _, most) = self._last_step_s, CLOCK_DENSITIES
        strayed_mps = float(np.nan_to_num(mean[CLOCK_RATE] - self._usual_rate_mps))
        self._usual_rate_mps = mean[CLOCK_RATE] - strayed_mps * math.exp(-t / CLOCK_HORIZON_S)
        ratio = min(3 * strayed_mps**2 / (self._clock_density * CLOCK_HORIZON_S), 10.0)
        density = self._clock_density * math.exp(CLOCK_LEARNING_HZ * t * (ratio - 1))
        self._clock_density = min(max(density, least), most)
        share = 1 - math.exp(-abs(mean[SPEED]) * t / HILL_MEMORY_M)
        square = mean[SLOPE] ** 2 + covariance[SLOPE, SLOPE]
        sigma = math.sqrt((1 - share) * self._slope_sigma**2 + share * square)
        self._slope_sigma = min(max(sigma, SLOPE_SIGMAS[0]), SLOPE_SIGMAS[2])

    def _face_forwards(self) -> None:
        """Satellites cannot tell reversing from driving. Nobody reverses fast or far."""
        belief = self.belief
        self._reversed_m = max(self._reversed_m - belief.means[0, DISTANCE], 0.0)
        fastest_mps = 0.0 if self._reversed_m > FURTHEST_REVERSE_M else FASTEST_REVERSE_MPS
        backwards = belief.means[:, SPEED] < -fastest_mps
        wheels = self._sensed.wheels
        if backwards.any() and not (wheels and wheels.total < 0):
            vehicle.turn_round(belief, backwards)
            self._reversed_m *= not backwards[0]

    def _added_m2(self, way_m2: Floats, kept: float) -> Floats:
        """What the way's covariance has gained. Where it fell, that is set against later gains."""
        values, axes = np.linalg.eigh(way_m2 - self._counted_m2)
        added_m2 = (axes * np.maximum(values, 0.0)) @ axes.T
        self._counted_m2 = (self._counted_m2 + added_m2) * kept**2
        return added_m2
