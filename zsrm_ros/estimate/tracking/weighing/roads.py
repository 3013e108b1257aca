"""How well each cell suits a vehicle that keeps to the roads, and whether this one does."""

from __future__ import annotations

import math
from weakref import WeakKeyDictionary

import numpy as np

from zsrm_ros.arrays import Floats, Raster
from zsrm_ros.city.scene import Scene
from zsrm_ros.compiled import lean_kernel
from zsrm_ros.estimate.tracking.grid import Grid
from zsrm_ros.estimate.tracking.weighing.raster import covered, edges_of, segments_of, smoothed

LINE_SIGMA_M = 2.0  # of a mapped road's place
HALF_VEHICLE_M = 0.5
CROSSING = 0.3  # how well a road suits that runs across the heading, or against it
HEADING_SIGMA_RAD = 0.35  # of a vehicle against its road

_ROADS: WeakKeyDictionary[Scene, tuple[Floats, Floats]] = WeakKeyDictionary()


def on_road(grid: Grid, scene: Scene, heading_rad: float, sigma_rad: float) -> Raster | None:
    """From zero to one for each cell; None if the scene has no roads. The heading may be NaN."""
    if not scene.roads:
        return None
    if scene not in _ROADS:
        _ROADS[scene] = _prepared(scene)
    lines, edges_m = _ROADS[scene]
    suits = np.zeros(grid.mass.shape, np.float32)
    if len(edges_m):
        suits += smoothed(covered(grid, edges_m), LINE_SIGMA_M / grid.cell_m)
    heading, sharpness = np.zeros(2), 0.0
    if math.isfinite(heading_rad):
        heading = np.array([math.sin(heading_rad), math.cos(heading_rad)])
        sharpness = 1 / (HEADING_SIGMA_RAD**2 + sigma_rad**2)
    sigma_m = math.hypot(LINE_SIGMA_M, grid.cell_m / 3)
    _raise_near(lines, grid.origin_m, grid.cell_m, sigma_m, heading, sharpness, CROSSING, suits)
    return suits


def warm_up() -> None:
    nowhere, suits = np.zeros(2), np.zeros((1, 1), np.float32)
    _raise_near(np.zeros((0, 6)), nowhere, 1.0, 1.0, nowhere, 1.0, 1.0, suits)


def _prepared(scene: Scene) -> tuple[Floats, Floats]:
    """The centre lines' segments, each with its reach and whether it is one-way; the surfaces."""
    shapes = np.array([road.shape for road in scene.roads], dtype=object)
    is_line = np.array([road.shape.geom_type == "LineString" for road in scene.roads])
    facts = np.array([(road.half_width_m - HALF_VEHICLE_M, road.oneway) for road in scene.roads])
    segments_m, line = segments_of(shapes[is_line])
    return np.hstack([segments_m, facts[is_line][line]]), edges_of(shapes[~is_line])


@lean_kernel
def _raise_near(
    lines: Floats, origin: Floats, cell: float, sigma: float,
    heading: Floats, sharpness: float, crossing: float, suits: Raster,
) -> None:  # fmt: skip
    rows, columns = suits.shape
    for line in range(len(lines)):
        x0, y0 = lines[line, 0] - origin[0], lines[line, 1] - origin[1]
        dx, dy = lines[line, 2] - lines[line, 0], lines[line, 3] - lines[line, 1]
        half, length = max(lines[line, 4], 0.5), math.sqrt(dx * dx + dy * dy) + 1e-9
        reach = half + 4 * sigma
        west, east = (min(x0, x0 + dx) - reach) / cell, (max(x0, x0 + dx) + reach) / cell
        south, north = (min(y0, y0 + dy) - reach) / cell, (max(y0, y0 + dy) + reach) / cell
        if east < 0 or north < 0 or west > rows or south > columns:
            continue
        along = (dx * heading[0] + dy * heading[1]) / length
        along = along if lines[line, 5] else abs(along)
        peak = crossing + (1 - crossing) * math.exp((along - 1) * sharpness)
        for i in range(max(int(west), 0), min(int(east) + 1, rows)):
            for j in range(max(int(south), 0), min(int(north) + 1, columns)):
                x, y = i * cell - x0, j * cell - y0
                share = min(max((x * dx + y * dy) / length**2, 0.0), 1.0)
                apart = math.sqrt((x - share * dx) ** 2 + (y - share * dy) ** 2)
                if apart < reach:
                    inside = math.erf((half - apart) / sigma / 1.414)
                    inside += math.erf((half + apart) / sigma / 1.414)
                    suits[i, j] = max(suits[i, j], peak * inside / 2)
