"""The page's one flat map, onto which the moving frames of a run are drawn."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from zsrm_ros.arrays import Floats
from zsrm_ros.gnss.frames import LocalFrame


@dataclass(frozen=True)
class Plan:
    """East and north of the first fix, in metres."""

    origin: LocalFrame

    def from_geodetic(self, latitude_deg: ArrayLike, longitude_deg: ArrayLike) -> Floats:
        return self.origin.from_geodetic(latitude_deg, longitude_deg, self.origin.height_m)[..., :2]

    def from_frame(self, frame: LocalFrame, points_m: Floats) -> Floats:
        """East and north on the plan, and the height with the Earth's curve taken out."""
        latitude_deg, longitude_deg, height_m = frame.to_geodetic(points_m)
        return np.column_stack([self.from_geodetic(latitude_deg, longitude_deg), height_m])

    def frame_at(self, point_m: Floats) -> LocalFrame:
        """A frame on the ellipsoid, near a point of the plan."""
        latitude_deg, longitude_deg, _ = self.origin.to_geodetic(np.array([*point_m[:2], 0.0]))
        return LocalFrame(float(latitude_deg), float(longitude_deg))

    def north_rad(self, frame: LocalFrame) -> float:
        """Where a frame's north points, clockwise from the plan's: meridians converge."""
        east, north, _ = self.origin.axes @ frame.axes[1]
        return math.atan2(east, north)


def steps(points_m: Floats, per_metre: int) -> list[int]:
    """Points as whole-number steps from each to the next, flat. These compress well."""
    return np.diff(np.rint(points_m * per_metre).astype(int), axis=0, prepend=0).ravel().tolist()
