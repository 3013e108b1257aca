"""How likely a satellite is to be hidden by something that the map lacks."""

import numpy as np
import shapely

from zsrm_ros.arrays import Floats
from zsrm_ros.city.scene import Scene
from zsrm_ros.estimate.area import footprints_near

MAPPED_BLOCKAGE = 0.1  # trees, buses, signs and footbridges
UNMAPPED_BLOCKAGE = 0.7
REACH_M = 80.0
SECTOR_RAD = 0.5


def unmodelled_blockage(scene: Scene, point_m: Floats, directions: Floats) -> Floats:
    """Per direction. Where the map has no building that way, the ground is unknown, not open."""
    corners_m = shapely.get_coordinates(footprints_near(scene, point_m, 2 * REACH_M)) - point_m[:2]
    distance_m = np.hypot(*corners_m.T) + 1e-9
    level = np.hypot(directions[:, 0], directions[:, 1]) + 1e-9
    alignment = (directions[:, :2] / level[:, None]) @ (corners_m.T / distance_m)
    vouched = np.exp((alignment - 1) / SECTOR_RAD**2 - (distance_m / REACH_M) ** 4)
    unknown = 1 - vouched.max(axis=1, initial=0.0)
    return MAPPED_BLOCKAGE + unknown * level * UNMAPPED_BLOCKAGE
