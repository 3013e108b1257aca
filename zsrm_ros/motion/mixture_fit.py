"""A Kalman update of the odometer by range changes that are each either good or wild.

The likelihood has several peaks. Expectation-maximisation climbs it from two starts, and each peak
that it finds becomes a hypothesis. The ranges see the state only through the antenna's velocity and
step, so the climb is made in those eight unknowns.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from zsrm_ros.arrays import Floats
from zsrm_ros.compiled import lean_kernel, subroutine
from zsrm_ros.motion.state import (
    CLOCK_RATE,
    CLOCK_STEP,
    DISTANCE,
    HEADING,
    LEVER,
    SIZE,
    SLOPE,
    SPEED,
    SWEPT,
    TURN,
    YAW_RATE,
    Hypotheses,
)

RATE, STEP = 0, 4  # where east, north, up and clock begin among the eight
# What the vehicle's model leaves out: sway, bounce and the clock's jitter.
SWAY_MPS, SWAY_PER_SPEED, CLOCK_SLACK_MPS = 0.01, 0.006, 0.05
# Good measurements look noisier at first, which widens each basin.
_WIDENINGS = (0.6, 0.25, 0.1, 0.03, 0.0)
_SAME_PEAK_MPS = 0.15
_SCRATCH = ((8, SIZE), (8, SIZE), (8, SIZE), (8, 8), (8, 9), (8, 17), (SIZE,), (8,))  # of `_climb`


@dataclass(frozen=True)
class Measurements:
    """A row each: east, north and up to the satellite, RATE or STEP, the value, its sigma if
    good, the probability of that, its sigma if wild, and how much of a fresh measurement it is.
    """

    rows: Floats

    @classmethod
    def joined(cls, parts: list[Measurements]) -> Measurements:
        return cls(np.concatenate([np.empty((0, 9)), *(part.rows for part in parts)]))


@dataclass(frozen=True)
class Peaks:
    """Row `i` comes from the prior's row `i % len(prior)`. Weights sum to one."""

    posterior: Hypotheses
    seen: Floats  # (rows, 8) the antenna's velocity and step
    good: Floats  # per measurement, the probability that it is
    log_evidence: float


def mixture_update(
    prior: Hypotheses, measured: Measurements, elapsed_s: float, left_m: float
) -> Peaks:
    """The step is added to each hypothesis's way. `left_m` is the antenna's lever to that side."""
    found = prior.select(np.tile(np.arange(len(prior)), 2))
    seen, good = np.zeros((len(found), 8)), np.zeros((len(found), len(measured.rows)))
    log_mass = np.log(found.weights + 1e-300)
    given = found.means, found.covariances, measured.rows, elapsed_s, left_m
    _climb(*given, seen, good, log_mass, *map(np.zeros, _SCRATCH))
    mass = np.exp(log_mass - log_mass.max())
    found.weights[:] = mass / mass.sum()
    return Peaks(found, seen, found.weights @ good, float(log_mass.max() + np.log(mass.sum())))


def warm_up() -> None:
    one = Hypotheses(np.ones(1), np.zeros(1, np.int64), np.ones((1, SIZE)), np.eye(SIZE)[None])
    mixture_update(one, Measurements.joined([]), 1.0, 0.0)


@subroutine
def _view(state: Floats, elapsed: float, left: float, seen: Floats, slopes: Floats) -> None:
    """The antenna's velocity and step, and their derivatives by the state."""
    for first, ahead, about, clock in (
        (RATE, SPEED, YAW_RATE, CLOCK_RATE),
        (STEP, DISTANCE, TURN, CLOCK_STEP),
    ):
        is_step = 1.0 if first == STEP else 0.0  # A step runs along the mean heading.
        heading = state[HEADING] + is_step * (state[SWEPT] / elapsed - state[TURN])
        cosine, sine = math.cos(heading), math.sin(heading)
        forward, sideways = state[ahead] - left * state[about], state[LEVER] * state[about]
        for axis, along, across in ((first, cosine, -sine), (first + 1, sine, cosine)):
            turning = forward * across - sideways * along
            seen[axis] = forward * along + sideways * across
            slopes[axis, ahead], slopes[axis, LEVER] = along, state[about] * across
            slopes[axis, about] = state[LEVER] * across - left * along - is_step * turning
            slopes[axis, HEADING], slopes[axis, SWEPT] = turning, is_step * turning / elapsed
        seen[first + 2], seen[first + 3] = state[SLOPE] * state[ahead], state[clock]
        slopes[first + 2, SLOPE], slopes[first + 2, ahead] = state[ahead], state[SLOPE]
        slopes[first + 3, clock] = 1.0


@subroutine
def _eliminate(system: Floats, columns: int) -> float:
    """Gauss-Jordan on the first eight columns, in place. Returns the log of the determinant."""
    log_determinant = 0.0
    for pivot in range(8):
        best = pivot
        for i in range(pivot + 1, 8):
            if abs(system[i, pivot]) > abs(system[best, pivot]):
                best = i
        scale = system[best, pivot]
        log_determinant += math.log(abs(scale))
        for j in range(pivot, columns):
            value = system[best, j] / scale
            system[best, j] = system[pivot, j]
            system[pivot, j] = value
        for i in range(8):
            factor = system[i, pivot]
            if i != pivot and factor != 0:
                for j in range(pivot, columns):
                    system[i, j] -= factor * system[pivot, j]
    return log_determinant


@subroutine
def _weigh(rows: Floats, seen: Floats, widening: float, normal: Floats, good: Floats) -> float:
    """The normal equations about `seen`, with the pulls last. Returns the log density."""
    log_density = 0.0
    for i in range(8):
        for j in range(9):
            normal[i, j] = 0.0
    for row in range(len(rows)):
        first, trust = int(rows[row, 3]), rows[row, 6]
        design = (-rows[row, 0], -rows[row, 1], -rows[row, 2], 1.0)
        residual = rows[row, 4]
        for i in range(4):
            residual -= design[i] * seen[first + i]
        variance, wild_variance = rows[row, 5] ** 2 + widening**2, rows[row, 7] ** 2
        # Student's t, with five degrees of freedom if good and with two if wild
        near, far = 5 * variance + residual**2, 2 * wild_variance + residual**2
        by_good = trust * 47.45 * variance**2 * math.sqrt(variance) / near**3
        by_wild = (1 - trust) * wild_variance / (far * math.sqrt(far))
        good[row] = by_good / (by_good + by_wild)
        weight = rows[row, 8] * (good[row] * 6 / near + (1 - good[row]) * 3 / far)
        if widening == 0:
            log_density += rows[row, 8] * math.log(by_good + by_wild)
        for i in range(4):
            normal[first + i, 8] += weight * design[i] * residual
            for j in range(4):
                normal[first + i, first + j] += weight * design[i] * design[j]
    return log_density


@lean_kernel
def _climb(
    means: Floats, covariances: Floats, rows: Floats, elapsed: float, left: float,
    seen: Floats, good: Floats, log_mass: Floats,
    slopes: Floats, linked: Floats, gains: Floats, spread: Floats, normal: Floats, system: Floats,
    state: Floats, expected: Floats,
) -> None:  # fmt: skip
    half, rounds = len(means) // 2, len(_WIDENINGS)
    for one in range(len(means)):
        mean, covariance, now = means[one], covariances[one], seen[one]
        for i in range(SIZE):
            state[i] = mean[i]
        if one >= half and (len(rows) < 4 or log_mass[one - half] == -np.inf):
            log_mass[one] = -np.inf
            continue
        log_determinant = 0.0
        # The first start takes all for wild, and the second keeps close to the prediction.
        for step in range(-2 if one < half else 2, rounds):
            _view(state, elapsed, left, expected, slopes)
            for i in range(8):
                for k in range(SIZE):
                    expected[i] += slopes[i, k] * (mean[k] - state[k])
                    linked[i, k] = 0.0
                for j in range(SIZE):
                    if slopes[i, j] != 0:
                        for k in range(SIZE):
                            linked[i, k] += slopes[i, j] * covariance[j, k]
            sway = (SWAY_MPS + SWAY_PER_SPEED * abs(state[SPEED])) ** 2 * (state[SPEED] != 0)
            bent = (state[SPEED] * covariance[HEADING, HEADING]) ** 2 / 2 if len(rows) < 4 else 0.0
            for i in range(8):
                for j in range(i + 1):
                    total = 0.0
                    for k in range(DISTANCE, LEVER + 1):
                        total += linked[i, k] * slopes[j, k]
                    spread[i, j] = spread[j, i] = total
                if i % 4 < 3:
                    spread[i, i] += (sway + bent * (i % 4 < 2)) * (elapsed**2 if i > 3 else 1.0)
                if step == (-2 if one < half else 2):
                    now[i] = expected[i]
            spread[3, 3] += CLOCK_SLACK_MPS**2

            widening = _WIDENINGS[step] if step >= 0 else 3.0 * step**2
            _weigh(rows, now, widening, normal, good[one])
            for i in range(8):
                system[i, 8] = normal[i, 8]
                for j in range(8):
                    system[i, 8] += normal[i, j] * (now[j] - expected[j])
                    system[i, j], system[i, 9 + j] = 1.0 if i == j else 0.0, normal[i, j]
                    for k in range(i // 4 * 4, i // 4 * 4 + 4):
                        system[i, j] += normal[i, k] * spread[k, j]
            log_determinant = _eliminate(system, 17 if step == rounds - 1 else 9)
            for k in range(SIZE):
                state[k] = mean[k]
            for i in range(8):
                now[i] = expected[i]
                for j in range(8):
                    now[i] += spread[i, j] * system[j, 8]
                for k in range(SIZE):
                    state[k] += linked[i, k] * system[i, 8]

        log_mass[one] += _weigh(rows, now, 0.0, normal, good[one]) - log_determinant / 2
        apart = 0.0
        for i in range(8):
            log_mass[one] -= (now[i] - expected[i]) * system[i, 8] / 2
            apart = max(apart, abs(now[i] - seen[one - half, i]))
        if one >= half and apart < _SAME_PEAK_MPS:
            log_mass[one] = -np.inf
            continue

        for i in range(4):  # The way takes in the step, and with it the step's links.
            state[i] += now[STEP + i]
            for k in range(SIZE):
                covariance[i, k] += linked[STEP + i, k]
                covariance[k, i] += linked[STEP + i, k]
            for j in range(4):
                covariance[i, j] += spread[STEP + i, STEP + j]
        for i in range(8):
            for j in range(4):
                linked[i, j] += spread[i, STEP + j]
        for i in range(8):
            for k in range(SIZE):
                gains[i, k] = 0.0
            for j in range(8):
                for k in range(SIZE):
                    gains[i, k] += (system[i, 9 + j] + system[j, 9 + i]) / 2 * linked[j, k]
        for k in range(SIZE):
            mean[k] = state[k]
            for i in range(8):
                for j in range(SIZE):
                    covariance[k, j] -= linked[i, k] * gains[i, j]
