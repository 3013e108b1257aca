"""Convex pieces as one valid polygon."""

import numpy as np
import shapely
from shapely import MultiPolygon

from zsrm_ros.arrays import Floats, Ints

GRID_M = 1e-3


def outline(vertices_m: Floats, starts: Ints, added: int) -> MultiPolygon:
    """The union of the first `added` pieces, less the others."""
    if added == 0:
        return MultiPolygon()
    index = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
    pieces = shapely.convex_hull(shapely.multipoints(vertices_m, indices=index))
    pieces = shapely.buffer(pieces, GRID_M, join_style="mitre")
    shape = _surfaces(shapely.union_all(pieces[:added], grid_size=GRID_M))
    less = _surfaces(shapely.union_all(pieces[added:], grid_size=GRID_M))
    return _surfaces(shapely.difference(shape, less, grid_size=GRID_M))


def _surfaces(shape: shapely.Geometry) -> MultiPolygon:
    parts = shapely.get_parts(shapely.get_parts(shape))
    return MultiPolygon(list(parts[shapely.area(parts) > 1e-3]))
