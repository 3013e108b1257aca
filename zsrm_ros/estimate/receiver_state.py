"""The unknowns besides the place: height, clock and inter-system biases.

They are Gaussian given the place, with a mean that is linear in it. The place itself is a `Grid`;
its mean and covariance are kept here only to carry that link through a step.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from zsrm_ros.arrays import Floats
from zsrm_ros.gnss.frames import LocalFrame
from zsrm_ros.gnss.odometer import MILLISECOND_M
from zsrm_ros.gnss.signals import Signals

PLACE, REST = slice(0, 2), slice(2, None)
UP, CLOCK = 2, 3
BIASES = slice(4, None)
# Groups of satellites whose ranges share a receiver bias against GPS. BeiDou's second generation
# (numbers to 18) differs from its third by metres.
GROUPS = ("R", "E", "C", "C2", "J")
SIZE = 4 + len(GROUPS)


@dataclass(frozen=True)
class Ranges:
    """An epoch's ranges, linear in the state about its mean."""

    design: Floats  # (satellites, SIZE)
    residual_m: Floats


@dataclass(frozen=True, eq=False)
class ReceiverState:
    mean: Floats  # east, north, up, clock, and the groups' biases, all in metres
    covariance: Floats

    @cached_property
    def given_place(self) -> tuple[Floats, Floats]:
        """How the rest's mean changes with the place, and its covariance at a known place."""
        linked = self.covariance[REST, PLACE]
        slopes = linked @ np.linalg.inv(self.covariance[PLACE, PLACE])
        return slopes, self.covariance[REST, REST] - slopes @ linked.T

    def ranges(self, signals: Signals, frame: LocalFrame) -> Ranges:
        design = np.zeros((len(signals), SIZE))
        design[:, :3], design[:, CLOCK] = -signals.directions, 1.0
        for row, satellite in enumerate(signals.satellites.tolist()):
            if satellite[0] != "G":
                design[row, 4 + GROUPS.index(satellite[0])] = 1.0
            if "C00" < satellite <= "C18":
                design[row, 4 + GROUPS.index("C2")] = 1.0
        distance_m = np.linalg.norm(signals.position_ecef_m - frame.to_ecef(self.mean[:3]), axis=1)
        clocks_m = design[:, CLOCK:] @ self.mean[CLOCK:]
        return Ranges(design, signals.pseudorange_m - distance_m - clocks_m)

    def stepped(self, step: Floats, covariance: Floats | float = 0.0) -> ReceiverState:
        return ReceiverState(self.mean + step, self.covariance + covariance)

    def updated(
        self, ranges: Ranges, weights: Floats, place_m: Floats, spread_m2: Floats
    ) -> ReceiverState:
        """Learn the rest from weighted ranges, and take the place's new moments as they are."""
        slopes, covariance = self.given_place
        weighted = ranges.design[:, REST].T * weights
        covariance = np.linalg.inv(np.linalg.inv(covariance) + weighted @ ranges.design[:, REST])
        gain = covariance @ weighted
        slopes = slopes - gain @ (ranges.design[:, PLACE] + ranges.design[:, REST] @ slopes)
        rest = self.mean[REST] + gain @ ranges.residual_m + slopes @ (place_m - self.mean[PLACE])
        lifted = np.vstack([np.eye(2), slopes])
        joint = lifted @ spread_m2 @ lifted.T
        joint[REST, REST] += (covariance + covariance.T) / 2
        return ReceiverState(np.r_[place_m, rest], joint)

    def past_clock_jump(self, signals: Signals, frame: LocalFrame) -> ReceiverState:
        """Receivers reset their clocks by whole milliseconds, which Doppler does not show."""
        if not len(signals):
            return self
        common_m = float(np.median(self.ranges(signals, frame).residual_m))
        return self.stepped(np.eye(SIZE)[CLOCK] * MILLISECOND_M * round(common_m / MILLISECOND_M))
