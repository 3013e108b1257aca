"""From a solution's frame, which moves with the vehicle, to the fixed one that is published."""

from dataclasses import dataclass

import numpy as np

from zsrm_ros.arrays import Floats
from zsrm_ros.gnss.frames import LocalFrame
from zsrm_ros.solution import Solution


@dataclass(frozen=True)
class Placement:
    """A rigid motion into the published east-north-up frame, and the antenna's place there."""

    rotation: Floats
    offset_m: Floats
    antenna_m: Floats
    plane_m: float  # the antenna's up in the solution's frame

    @classmethod
    def of(cls, solution: Solution, origin: LocalFrame) -> "Placement":
        fix = solution.latitude_deg, solution.longitude_deg, solution.height_m
        frame = solution.frame or LocalFrame(*fix[:2])
        return cls(
            rotation=origin.axes @ frame.axes.T,
            offset_m=origin.from_ecef(frame.origin_ecef_m),
            antenna_m=origin.from_geodetic(*fix),
            plane_m=float(frame.from_geodetic(*fix)[2]),
        )

    def points(self, points_m: Floats) -> Floats:
        return points_m @ self.rotation.T + self.offset_m

    def on_plane(self, east_north_m: Floats, lift_m: float = 0.0) -> Floats:
        """Points of the antenna's plane, shape (n, 2), or of one `lift_m` above it."""
        up_m = np.full(len(east_north_m), self.plane_m + lift_m)
        return self.points(np.column_stack([east_north_m, up_m]))
