"""The area of interest, and the part of it that is not built on."""

import math

import numpy as np
import shapely
from numpy.typing import NDArray

from zsrm_ros.arrays import Floats
from zsrm_ros.city.scene import Scene
from zsrm_ros.geometry.regions import Area

STREET_REACH_M = 40.0  # Walls this near show which way the street runs.


def area_of_interest(scene: Scene, centre_m: Floats, size_m: float, height_m: float) -> Area:
    """A square about `centre_m` (east, north), aligned with the street."""
    centre = (float(centre_m[0]), float(centre_m[1]))
    return Area(centre, size_m, street_rotation_rad(scene, centre_m), height_m)


def street_rotation_rad(scene: Scene, point_m: Floats) -> float:
    """The prevailing direction of nearby walls, up to quarter turns; 0 where there are none."""
    near = footprints_near(scene, point_m, STREET_REACH_M)
    corners_m, ring = shapely.get_coordinates(shapely.get_rings(near), return_index=True)
    corners = (corners_m - point_m[:2]) @ [1, 1j]
    on_one_ring = ring[1:] == ring[:-1]
    walls, middles = np.diff(corners)[on_one_ring], (corners[1:] + corners[:-1])[on_one_ring] / 2
    weights = np.abs(walls) / (1 + (np.abs(middles) / STREET_REACH_M) ** 2)
    return float(np.angle(np.sum(weights * np.exp(4j * np.angle(walls))))) / 4


def footprints_near(scene: Scene, point_m: Floats, reach_m: float) -> NDArray[np.object_]:
    """Footprints whose bounds come within `reach_m` of a point, along east and north."""
    east_m, north_m = point_m[0], point_m[1]
    box = shapely.box(east_m - reach_m, north_m - reach_m, east_m + reach_m, north_m + reach_m)
    return scene.footprints[np.sort(scene.footprint_index.query(box))]


def distance_to_map_m(scene: Scene, point_m: Floats) -> float:
    """How far the nearest modelled building is; infinite if the scene has none."""
    point = shapely.Point(point_m[0], point_m[1])
    distances_m = scene.footprint_index.query_nearest(point, return_distance=True)[1]
    return float(distances_m[0]) if len(distances_m) else math.inf
