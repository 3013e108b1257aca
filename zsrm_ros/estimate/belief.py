"""A belief about the antenna: how it starts, moves, and learns from an epoch."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from zsrm_ros.arrays import Floats
from zsrm_ros.estimate.grid import Grid
from zsrm_ros.estimate.look import Look
from zsrm_ros.estimate.receiver_state import (
    BIASES,
    CLOCK,
    PLACE,
    SIZE,
    UP,
    ReceiverState,
)
from zsrm_ros.gnss.frames import LocalFrame
from zsrm_ros.gnss.least_squares import robust_fit
from zsrm_ros.gnss.odometer import Motion
from zsrm_ros.gnss.signals import Signals

FIRST_POWER = 0.7
TRACK_POWER = 0.5
FRESH_M = 5.0
FRESH_S = 120.0
KNOWN_HEIGHT_SIGMA_M = 1.0  # of a given or mapped road height
FIRST_HEIGHT_SIGMA_M = 15.0
FIRST_CLOCK_SIGMA_M = 8.0
FIRST_BIAS_SIGMA_M = np.array([5.0, 3.0, 5.0, 2.0, 2.0])
BIAS_WALK_M2PS = 1e-3
# The odometer's errors persist for seconds, and now and then it is far out.
STEP_INFLATION = 3.0
SLIP_RATE_HZ = 0.03
SLIP_INFLATION = 30.0
WALK_M2PM = 0.002
CLOCK_WALK_M2PS = 0.02
HEIGHT_WALK_M2PM = 0.002
MAX_SPREAD_M2 = 400.0


@dataclass(frozen=True)
class Belief:
    frame: LocalFrame
    grid: Grid
    receiver: ReceiverState
    power: float = FIRST_POWER  # to which this epoch's likelihood is raised
    familiar_s: float = 1.0  # how long the signals have been seen from about this spot
    is_placed: bool = True  # If not, only the height and the biases are worth keeping.

    @property
    def point_m(self) -> Floats:
        """The mean east, north and up."""
        return self.receiver.mean[:3].copy()

    @property
    def position_ecef_m(self) -> Floats:
        return self.frame.to_ecef(self.point_m)

    def in_frame(self, frame: LocalFrame) -> Belief:
        """Frames so near each other differ by a shift alone, to millimetres over the grid."""
        if frame == self.frame:
            return self
        shift_m = np.zeros(SIZE)
        shift_m[:3] = frame.from_ecef(self.position_ecef_m) - self.point_m
        grid = self.grid.moved(shift_m[PLACE])
        return replace(self, frame=frame, grid=grid, receiver=self.receiver.stepped(shift_m))

    def advanced(
        self, motion: Motion, signals: Signals, max_size_m: float, keeps_place: bool
    ) -> Belief:
        """Moved on to the next epoch, and less sure for it."""
        step_m, noise_m2 = np.zeros(SIZE), _step_noise_m2(motion)
        step_m[:4] = motion.step_m
        receiver = self.receiver.stepped(step_m, noise_m2)
        if not (keeps_place and self.is_placed):
            return replace(self, receiver=receiver, is_placed=False)

        usual_m2, tick_s = noise_m2[PLACE, PLACE], min(motion.elapsed_s, 1.0)
        slip = 1 - math.exp(-SLIP_RATE_HZ * motion.elapsed_s)
        grid = self.grid.moved(step_m[PLACE]).spread(
            (1 - slip, _capped(usual_m2)), (slip, _capped(usual_m2 * SLIP_INFLATION / tick_s))
        )
        # Multipath and the map's errors change with the place, and only slowly with time. So an
        # epoch counts by the share that it adds to what was already seen from here.
        fading = math.hypot(*step_m[PLACE]) / FRESH_M + motion.elapsed_s / FRESH_S
        familiar_s = self.familiar_s * math.exp(-fading) + tick_s
        return Belief(
            self.frame,
            grid.trimmed(max_size_m),
            receiver.past_clock_jump(signals, self.frame),
            TRACK_POWER * tick_s / max(familiar_s, 1.0),
            familiar_s,
        )


def fresh_belief(look: Look, size_m: float, last: Belief | None) -> Belief:
    """Anywhere in a square about a robust fix. Height and biases carry over from `last`."""
    signals, reception, site, known_up_m = look.signals, look.reception, look.site, look.known_up_m
    mean, sigmas = np.zeros(SIZE), np.r_[1e4, 1e4, 1e4, 1e4, FIRST_BIAS_SIGMA_M]
    mean[:3] = site.frame.from_ecef(signals.receiver_ecef_m)
    if last is not None:
        mean[UP], mean[BIASES] = (
            LocalFrame.at(last.position_ecef_m).height_m,
            last.receiver.mean[BIASES],
        )
        spread = np.sqrt(last.receiver.covariance.diagonal())
        sigmas[UP], sigmas[BIASES] = spread[UP], spread[BIASES]
    if known_up_m is not None:
        mean[UP], sigmas[UP] = known_up_m, KNOWN_HEIGHT_SIGMA_M

    ranges = ReceiverState(mean, np.eye(SIZE)).ranges(signals, site.frame)
    clock_m = float(np.median(ranges.residual_m))
    weights = reception.los_probability / reception.sigma_m**2
    fit = robust_fit(ranges.design, ranges.residual_m - clock_m, weights, sigmas**-2)
    free = sigmas > FIRST_HEIGHT_SIGMA_M
    mean[free] += fit.estimate[free]
    mean[CLOCK] += clock_m

    # Away from the fit, the clock is whatever keeps the weighted mean of the residuals.
    sigmas = np.r_[
        size_m / 3.5,
        size_m / 3.5,
        min(sigmas[UP], FIRST_HEIGHT_SIGMA_M),
        FIRST_CLOCK_SIGMA_M,
        sigmas[BIASES],
    ]
    link = np.eye(SIZE)
    link[CLOCK] = -(weights @ ranges.design) / weights.sum()
    link[CLOCK, CLOCK] = 1.0
    receiver = ReceiverState(mean, (link * sigmas**2) @ link.T)
    return Belief(site.frame, Grid.uniform(mean[PLACE], size_m), receiver)


def _step_noise_m2(motion: Motion) -> Floats:
    distance_m = math.hypot(*motion.step_m[PLACE])
    walk_m2 = np.full(SIZE, BIAS_WALK_M2PS * motion.elapsed_s)
    walk_m2[PLACE], walk_m2[UP] = (
        WALK_M2PM * distance_m + 1e-4 * motion.elapsed_s,
        HEIGHT_WALK_M2PM * distance_m,
    )
    walk_m2[CLOCK] = CLOCK_WALK_M2PS * motion.elapsed_s
    noise_m2 = np.diag(walk_m2)
    noise_m2[:4, :4] += STEP_INFLATION * motion.covariance_m2
    return noise_m2


def _capped(covariance_m2: Floats) -> Floats:
    return covariance_m2 * min(1.0, MAX_SPREAD_M2 / max(covariance_m2.diagonal().max(), 1e-9))
