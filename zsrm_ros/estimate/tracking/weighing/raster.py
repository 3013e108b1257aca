"""What the map predicts for each cell of a grid, from the exact regions."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from weakref import WeakKeyDictionary

import numpy as np
import shapely

from zsrm_ros.arrays import Floats, Ints, Raster
from zsrm_ros.city.repair.polygons import Shapes
from zsrm_ros.city.scene import Scene
from zsrm_ros.compiled import lean_kernel
from zsrm_ros.estimate.tracking.grid import Grid
from zsrm_ros.geometry.regions import Area, Pieces, SatelliteRegions

NO_ECHO_M = 1e6  # the delay of a cell that no echo reaches
WALL_SHARE = 0.7  # A shadow's edge has the error of a wall, and of its height too.

_WALLS: WeakKeyDictionary[Scene, Floats] = WeakKeyDictionary()


@dataclass(frozen=True)
class Prediction:
    """The last axis runs over some of the cells."""

    built_on: Raster  # (cells,) the probability of lying in a building
    is_cast: Raster  # (cells,) 1 within the area that the regions cover, else 0
    shaded: Raster  # (satellites, cells) the probability of lying in its shadow
    delay_m: Raster  # (satellites, cells) of the shortest echo, or NO_ECHO_M


def predict(
    grid: Grid,
    cells: Ints,
    scene: Scene,
    area: Area,
    regions: Sequence[SatelliteRegions],
    edge_sigma_m: float,
) -> Prediction:
    """`cells` are flat indices into the grid, and the area is not rotated."""
    if scene not in _WALLS:
        _WALLS[scene] = edges_of(scene.footprints)
    built_on, shape = covered(grid, _WALLS[scene]), (len(regions), *grid.mass.shape)
    lit, delay_m = np.ones(shape, np.float32), np.full(shape, NO_ECHO_M, np.float32)
    level = np.zeros((max((len(region.shadow_pieces) for region in regions), default=0), 3))
    for row, region in enumerate(regions):
        _lower(grid, region.shadow_pieces, level, lit[row])
        _lower(grid, region.echo_pieces, region.echo_delays, delay_m[row])

    east, north = (np.abs(grid.axes_m[i] - area.centre_m[i]) < area.size_m / 2 for i in (0, 1))
    is_cast = np.outer(east, north).astype(np.float32)
    # Regions mean nothing inside buildings or beyond the area, so the blur leaves those out.
    counted = (1 - built_on) * is_cast + 1e-6
    edge = edge_sigma_m / grid.cell_m
    shaded = smoothed((1 - lit) * counted, edge) / smoothed(counted, edge)
    return Prediction(
        smoothed(built_on, WALL_SHARE * edge).take(cells),
        is_cast.take(cells),
        shaded.reshape(-1, grid.mass.size).take(cells, axis=1),
        delay_m.reshape(-1, grid.mass.size).take(cells, axis=1),
    )


def edges_of(polygons: Shapes) -> Floats:
    """A row of east and north at both ends for each edge, with the inside to its left."""
    rings, owners = shapely.get_rings(shapely.get_parts(polygons), return_index=True)
    turned = shapely.is_ccw(rings) != (np.diff(owners, prepend=-1) > 0)
    rings[turned] = shapely.reverse(rings[turned])
    return segments_of(rings)[0]


def segments_of(lines: Shapes) -> tuple[Floats, Ints]:
    """With the line that each belongs to."""
    corners_m, line = shapely.get_coordinates(lines, return_index=True)
    joined = line[1:] == line[:-1]
    return np.hstack([corners_m[:-1], corners_m[1:]])[joined], line[1:][joined]


def covered(grid: Grid, edges_m: Floats) -> Raster:
    """One for each cell whose centre is within the edges, and zero for the others."""
    windings = np.zeros(grid.mass.shape, np.int64)
    _wind(edges_m, grid.origin_m, grid.cell_m, windings)
    return (windings.cumsum(axis=1) > 0).astype(np.float32)


def smoothed(values: Raster, sigma_cells: float) -> Raster:
    """Along the last two axes. At the rim, it is the mean of the cells that there are."""
    rows, columns = values.shape[-2:]
    sigma_cells = round(sigma_cells, 1)
    return _smoothing(rows, sigma_cells) @ values @ _smoothing(columns, sigma_cells).T


def warm_up() -> None:
    """Compile the kernels, so that the first epoch does not wait for them."""
    grid = Grid.bell(np.zeros(2), 2.0, 1.0)
    _lower(grid, Pieces.from_rings([]), np.zeros((0, 3)), covered(grid, np.zeros((0, 4))))


@lru_cache(256)
def _smoothing(cells: int, sigma_cells: float) -> Raster:
    apart = np.subtract.outer(np.arange(cells), np.arange(cells)) / max(sigma_cells, 0.1)
    weights = np.exp(-(apart**2) / 2) * (np.abs(apart) < 4)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def _lower(grid: Grid, pieces: Pieces, planes: Floats, lowest: Raster) -> None:
    _fill_pieces(pieces.vertices_m, pieces.starts, planes, grid.origin_m, grid.cell_m, lowest)


@lean_kernel
def _fill_pieces(
    vertices: Floats, starts: Ints, planes: Floats, origin: Floats, cell: float, lowest: Floats
) -> None:
    """Lower each cell whose centre is in a convex piece to that piece's plane."""
    rows, columns = lowest.shape
    for piece in range(len(starts) - 1):
        west, east = np.inf, -np.inf
        for vertex in range(starts[piece], starts[piece + 1]):
            west, east = min(west, vertices[vertex, 0]), max(east, vertices[vertex, 0])
        first = max(int(np.ceil((west - origin[0]) / cell)), 0)
        for i in range(first, min(int(np.ceil((east - origin[0]) / cell)), rows)):
            x = origin[0] + i * cell
            south, north = 1e9, -1e9
            x0, y0 = vertices[starts[piece + 1] - 1, 0], vertices[starts[piece + 1] - 1, 1]
            for vertex in range(starts[piece], starts[piece + 1]):
                x1, y1 = vertices[vertex, 0], vertices[vertex, 1]
                if (x0 <= x) != (x1 <= x):
                    y = y0 + (x - x0) * (y1 - y0) / (x1 - x0)
                    south, north = min(south, y), max(north, y)
                x0, y0 = x1, y1
            low = max(int(np.ceil((south - origin[1]) / cell)), 0)
            for j in range(low, min(int(np.ceil((north - origin[1]) / cell)), columns)):
                y = origin[1] + j * cell
                value = planes[piece, 0] * x + planes[piece, 1] * y + planes[piece, 2]
                lowest[i, j] = min(lowest[i, j], value)


@lean_kernel
def _wind(edges: Floats, origin: Floats, cell: float, windings: Ints) -> None:
    """Going north, count one for each edge that is entered, and less one for each that is left."""
    rows, columns = windings.shape
    west, east = origin[0] - cell, origin[0] + rows * cell
    for edge in range(len(edges)):
        x0, y0, x1, y1 = edges[edge, 0], edges[edge, 1], edges[edge, 2], edges[edge, 3]
        if max(x0, x1) < west or min(x0, x1) > east:
            continue
        first = max(int(np.ceil((min(x0, x1) - origin[0]) / cell)), 0)
        for i in range(first, min(int(np.ceil((max(x0, x1) - origin[0]) / cell)), rows)):
            y = y0 + (origin[0] + i * cell - x0) * (y1 - y0) / (x1 - x0)
            j = max(int(np.ceil((y - origin[1]) / cell)), 0)
            if j < columns:
                windings[i, j] += 1 if x1 > x0 else -1
