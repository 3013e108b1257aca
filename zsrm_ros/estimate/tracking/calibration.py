"""From a belief to a density that holds the antenna as often as it claims.

The tempering that gives the best fix leaves a good receiver's belief wider than its errors, and a
phone's narrower. No belief shows the errors that last for the whole drive.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from zsrm_ros.estimate.tracking import biases
from zsrm_ros.estimate.tracking.grid import Grid
from zsrm_ros.estimate.tracking.look import Look
from zsrm_ros.gnss.fitting.point_fix import MIN_SATELLITES

# The errors' variance is the belief's, times the share, times the receiver's noise to the power.
VARIANCE_SHARE, NOISE_POWER = 0.45, 0.55
MAP_OFFSET_M = 0.35  # of a good map
SLOPE_M = 1.5  # per 1000 km, of the ionosphere that the broadcast model misses
STRAY_SHARE, STRAY_INFLATION = 0.04, 4.0  # Now and then the models are wrong.
# After a long stop the belief rests on one spot, whose own multipath never averages out.
SPOT_M, LONG_STOP_S = 1.3, 180.0
UNTEMPERED = 2.7  # what soft's variance needs over track's, as its one epoch counts in full
UNCHECKED_M = 30.0  # what one late range does to a fix that has none to spare
SYSTEMATIC_UP_M = 1.0


@dataclass(frozen=True)
class Calibration:
    variance_share: float
    lasting_m: float

    @classmethod
    def of(
        cls,
        look: Look,
        noise: float,
        roughness: float,
        stood_s: float,
        *,
        is_tempered: bool,
        is_checked: bool,
    ) -> Calibration:
        """`noise` is the receiver's and `roughness` the map's, each over a good one's."""
        signals, trust = look.signals, look.reception.trust
        share = VARIANCE_SHARE * noise**NOISE_POWER
        if len(signals) < MIN_SATELLITES:  # Its width is then the odometer's, and is earned.
            share = max(share, 1.0)
        share *= 1.0 if is_tempered else UNTEMPERED
        if not is_checked:
            return cls(share, UNCHECKED_M)
        level = signals.directions[:, :2] * np.sqrt(trust)[:, None]
        delays_m = biases.slope_delays_m(signals) * np.sqrt(trust)[:, None]
        shift_m = SLOPE_M * float(np.vdot(level, delays_m) / (np.vdot(level, level) + 1e-9))
        spot_m = SPOT_M * (1 - math.exp(-stood_s / LONG_STOP_S))
        return cls(share, math.hypot(MAP_OFFSET_M * roughness, shift_m, spot_m))

    def applied(self, grid: Grid) -> Grid:
        lasting_m2 = np.eye(2) * self.lasting_m**2
        # A power scales a bell's variance. The rest keeps a faint rival mode in the set's reach.
        powered = grid.mass ** (1 / self.variance_share)
        mass = (1 - STRAY_SHARE) * powered / powered.sum() + STRAY_SHARE * grid.mass
        grid = Grid(grid.origin_m, mass, grid.cell_m).trimmed()
        stray_m2 = STRAY_INFLATION * lasting_m2 + (STRAY_INFLATION - 1) * grid.moments[1]
        return grid.spread((1 - STRAY_SHARE, lasting_m2), (STRAY_SHARE, stray_m2))
