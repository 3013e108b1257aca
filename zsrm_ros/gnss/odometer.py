"""How far the antenna and the receiver's clock moved between epochs, by Doppler and carrier.

A Kalman filter over three rows (step, rate, change of rate) of four axes (east, north, up, clock).
Among buildings half of the measurements can be wild, so each update is a mixture fit.
"""

import math
from dataclasses import dataclass

import numpy as np

from zsrm_ros.arrays import Floats
from zsrm_ros.gnss.bands import SPEED_OF_LIGHT_MPS
from zsrm_ros.gnss.mixture_fit import Measurements, mixture_update
from zsrm_ros.gnss.signals import Signals
from zsrm_ros.gnss.velocity import own_range_rates_mps

STEP, RATE = slice(0, 4), slice(4, 8)
MILLISECOND_M = SPEED_OF_LIGHT_MPS / 1000
# A car in town, per axis: spectral densities of jerk and of acceleration.
JERK_DENSITY = np.array([0.5, 0.5, 0.002, 0.0])
ACCELERATION_DENSITY = np.array([0.03, 0.03, 0.005, 0.02])  # The last is a TCXO's.
ACCELERATION_MEMORY_S = 2.0
UNKNOWN_RATE_MPS = np.array([10.0, 10.0, 0.5, 50.0])
MAX_GAP_S = 10.0  # After more, the last velocity says nothing.
ROAD_SLOPE = 0.06
DOPPLER_SIGMA_MPS = 0.05  # of a strong signal at rest
DOPPLER_SIGMA_PER_SPEED = 0.004
# An echo comes from elsewhere in the sky, so its Doppler is off in proportion to the speed.
WILD_SIGMA_MPS = 0.6
WILD_SIGMA_PER_SPEED = 0.15
CARRIER_SIGMA_M = 0.015
CARRIER_TRUST = 0.9
SLIP_SIGMA_M = 0.4
CARRIER_MAX_GAP_S = 3.5
CORRELATION_S = 1.0  # Doppler at a higher rate than this tells nothing new.
ROLLING_SIGMA_MPS = 1.5  # the speeds of a vehicle that is slow but does not stand
STANDING_SIGMA_MPS = 0.02
SWITCH_RATE_HZ = 0.05  # of starting and stopping


@dataclass(frozen=True)
class Motion:
    elapsed_s: float
    step_m: Floats  # east, north, up, and the receiver's clock without its jumps
    covariance_m2: Floats  # (4, 4), such that those of successive steps add up
    velocity_mps: Floats  # east, north, up


class Odometer:
    def __init__(self) -> None:
        self._last: Signals | None = None
        self._state, self._covariance = np.zeros(12), np.eye(12)
        self._standing = 0.5
        self._clock_rate_known = False

    def update(
        self, signals: Signals, position_ecef_m: Floats, weakness: Floats, direct: Floats
    ) -> Motion:
        """The motion since the last call.

        Per signal, `weakness` is its noise over a strong one's, and `direct` the probability that
        it is no echo. The position need only be good to some metres.
        """
        last, self._last = self._last, signals
        elapsed_s = signals.time - last.time if last is not None else 0.0
        self._predict(elapsed_s)
        speed_mps = math.sqrt(
            self._state[4:6] @ self._state[4:6] + np.trace(self._covariance[4:6, 4:6])
        )
        share = min(elapsed_s / CORRELATION_S, 1.0) or 1.0
        parts = [
            self._doppler(signals, position_ecef_m, weakness, direct, speed_mps, share),
            _level_road(speed_mps, share),
        ]
        if last is not None and self._clock_rate_known and elapsed_s < CARRIER_MAX_GAP_S:
            parts.append(self._carrier(last, signals, position_ecef_m, direct, elapsed_s))
        self._state, self._covariance = mixture_update(
            self._state, self._covariance, Measurements.joined(parts)
        )
        return self._motion(elapsed_s)

    def _predict(self, elapsed_s: float) -> None:
        if not 0 < elapsed_s < MAX_GAP_S:
            drift_mps = self._state[7]
            self._state = np.zeros(12)
            self._state[3], self._state[7] = drift_mps * elapsed_s, drift_mps
            sigmas = np.r_[UNKNOWN_RATE_MPS * elapsed_s + 1e-3, UNKNOWN_RATE_MPS, 1, 1, 0.1, 1e-3]
            self._covariance, self._clock_rate_known = np.diag(sigmas**2), False
            return
        t, memory_s = elapsed_s, ACCELERATION_MEMORY_S
        kept = math.exp(-t / memory_s)
        gained = memory_s * (1 - kept)
        rows = [[0, t, memory_s * (t - gained)], [0, 1, gained], [0, 0, kept]]
        transition = np.kron(rows, np.eye(4))
        jerk = np.array(
            [[t**4 / 20, t**3 / 8, t**2 / 6], [t**3 / 8, t**2 / 3, t / 2], [t**2 / 6, t / 2, 1]]
        )
        shake = [[t**3 / 3, t**2 / 2, 0], [t**2 / 2, t, 0], [0, 0, 0]]
        noise = np.kron(jerk * gained, np.diag(JERK_DENSITY)) + np.kron(
            shake, np.diag(ACCELERATION_DENSITY)
        )
        self._state = transition @ self._state
        self._covariance = transition @ self._covariance @ transition.T + noise

    def _doppler(
        self,
        signals: Signals,
        position_ecef_m: Floats,
        weakness: Floats,
        direct: Floats,
        speed_mps: float,
        share: float,
    ) -> Measurements:
        rates_mps = own_range_rates_mps(signals, position_ecef_m)
        rows = np.isfinite(rates_mps)
        if not self._clock_rate_known and rows.any():
            self._state[7], self._clock_rate_known = np.median(rates_mps[rows]), True
        echo_matters = min(speed_mps / 1.0, 1.0)
        trust = (1 - echo_matters * ECHO * (1 - direct)) * 0.95 / (1 + (weakness / WEAK) ** 4)
        return Measurements(
            design=_design(signals.directions[rows], RATE),
            values=rates_mps[rows],
            sigmas=weakness[rows] * (DOPPLER_SIGMA_MPS + DOPPLER_SIGMA_PER_SPEED * speed_mps),
            trust=np.maximum(trust[rows], 0.02),
            wild_sigmas=np.full(rows.sum(), WILD_SIGMA_MPS + WILD_SIGMA_PER_SPEED * speed_mps),
            shares=np.full(rows.sum(), share),
        )

    def _carrier(
        self,
        last: Signals,
        signals: Signals,
        position_ecef_m: Floats,
        direct: Floats,
        elapsed_s: float,
    ) -> Measurements:
        def excess_m(of: Signals) -> Floats:
            return of.carrier_m - np.linalg.norm(of.position_ecef_m - position_ecef_m, axis=1)

        now, before = np.nonzero(signals.satellites[:, None] == last.satellites)
        changes_m = excess_m(signals)[now] - excess_m(last)[before]
        held = np.isfinite(changes_m) & (signals.lock_time_s[now] >= 0.9 * elapsed_s)
        rows, changes_m = now[held], changes_m[held]
        changes_m -= MILLISECOND_M * np.round((changes_m - self._state[3]) / MILLISECOND_M)
        each = np.ones(len(rows))
        return Measurements(
            design=_design(signals.directions[rows], STEP),
            values=changes_m,
            sigmas=each * CARRIER_SIGMA_M,
            trust=CARRIER_TRUST * (1 - CECHO * (1 - direct[rows])),
            wild_sigmas=each * SLIP_SIGMA_M,
            shares=each,
        )

    def _motion(self, elapsed_s: float) -> Motion:
        step_m, covariance_m2 = self._state[STEP].copy(), self._covariance[STEP, STEP].copy()
        if 0 < elapsed_s < MAX_GAP_S:
            standing = self._weigh_standing(
                step_m[:2] / elapsed_s, covariance_m2[:2, :2] / elapsed_s**2, elapsed_s
            )
            # Condition on a zero step by that probability, which sharpens the clock too.
            gain = covariance_m2[:, :3] @ np.linalg.inv(covariance_m2[:3, :3])
            change_m = gain @ step_m[:3]
            step_m -= standing * change_m
            covariance_m2 -= standing * gain @ covariance_m2[:3]
            covariance_m2 += standing * (1 - standing) * np.outer(change_m, change_m)
            covariance_m2 *= max(CORRELATION_S / elapsed_s, 1.0)
        return Motion(elapsed_s, step_m, covariance_m2, self._state[4:7].copy())

    def _weigh_standing(self, velocity_mps: Floats, covariance: Floats, elapsed_s: float) -> float:
        """The probability that the vehicle stood through this step."""
        spread = covariance + STANDING_SIGMA_MPS**2 * np.eye(2)
        misfit = velocity_mps @ np.linalg.solve(spread, velocity_mps)
        ratio = math.exp(-misfit / 2) * ROLLING_SIGMA_MPS**2 / math.sqrt(np.linalg.det(spread))
        prior = 0.5 + (self._standing - 0.5) * math.exp(-2 * SWITCH_RATE_HZ * elapsed_s)
        self._standing = prior * ratio / (prior * ratio + 1 - prior)
        return self._standing


ECHO = 0.7
WEAK = 4.0
CECHO = 0.5


def _design(directions: Floats, columns: slice) -> Floats:
    design = np.zeros((len(directions), 8))
    design[:, columns] = np.column_stack([-directions, np.ones(len(directions))])
    return design


def _level_road(speed_mps: float, share: float) -> Measurements:
    """A climb of zero, measured as well as roads are level."""
    sigma_mps = np.array([STANDING_SIGMA_MPS + ROAD_SLOPE * speed_mps])
    return Measurements(
        np.eye(8)[6:7], np.zeros(1), sigma_mps, np.array([0.9]), 3 * sigma_mps, np.array([share])
    )
