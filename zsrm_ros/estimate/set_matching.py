"""The paper's set operations: each signal's class cuts the set of possible positions."""

from collections.abc import Sequence

import numpy as np
import shapely
from shapely import Polygon
from shapely.geometry.base import BaseGeometry

from zsrm_ros.arrays import Ints
from zsrm_ros.city.scene import Scene
from zsrm_ros.classify.classes import SignalClass
from zsrm_ros.geometry.regions import Area, SatelliteRegions

GRID_M = 1e-3  # Overlays snap to this, so that near-coincident edges cannot make them fail.
MIN_MODE_AREA_M2 = 0.01  # Anything smaller is a sliver that the snapping left.


def match_set(
    scene: Scene,
    area: Area,
    regions: Sequence[SatelliteRegions],
    classes: Ints,
    reflections: bool = True,
) -> tuple[Polygon, ...]:
    """The modes, largest first, of the places that agree with every class.

    A class of -1 cuts nothing. Without `reflections` this is ZSM, for which LOS+NLOS is LOS.
    """
    inside: list[BaseGeometry] = []
    outside: list[BaseGeometry] = []
    for region, signal_class in zip(regions, classes.tolist(), strict=True):
        if signal_class == SignalClass.NLOS_ONLY:
            inside.append(region.shadow)
        elif signal_class == SignalClass.LOS_NLOS and reflections:
            inside.append(region.reflection)
        elif signal_class in (SignalClass.LOS_ONLY, SignalClass.LOS_NLOS):
            outside += [region.shadow, region.reflection] if reflections else [region.shadow]

    remaining = area.polygon
    for shape in sorted(inside, key=shapely.area):  # The smallest first: it shrinks the set most.
        remaining = _surfaces(shapely.intersection(remaining, shape, grid_size=GRID_M))
    for shape in sorted(outside, key=shapely.area, reverse=True):
        remaining = _surfaces(shapely.difference(remaining, shape, grid_size=GRID_M))
    return modes_outside_buildings(scene, remaining)


def modes_outside_buildings(scene: Scene | None, shape: BaseGeometry) -> tuple[Polygon, ...]:
    """The connected parts of a shape less all footprints, largest first."""
    if scene is not None:
        built_on = scene.footprints[np.sort(scene.footprint_index.query(shape, "intersects"))]
        if len(built_on):
            built = _surfaces(shapely.union_all(built_on, grid_size=GRID_M))
            shape = shapely.difference(shape, built, grid_size=GRID_M)
    return tuple(sorted(_surfaces(shape).geoms, key=lambda mode: -mode.area))


def _surfaces(shape: BaseGeometry) -> shapely.MultiPolygon:
    """Drop the lines, points and slivers that an overlay leaves where shapes only touch."""
    parts = shapely.get_parts(shapely.get_parts(shape))
    kept = parts[shapely.area(parts) >= MIN_MODE_AREA_M2]
    return shapely.multipolygons(kept) if len(kept) else shapely.MultiPolygon()
