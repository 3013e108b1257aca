"""The peer: the three classes on a grid of 1 m, by ray casting.

It casts no ray that the classes do not need. Cells under a roof get none, and echoes are sought
only for cells that see the satellite. Each wall that faces the satellite is mirrored onto the
grid, which gives its cells and their reflection points without a search. The leg to the satellite
is cast only where the leg to the wall is clear. Unlike ours, it gives no delays inside shadows.
"""

import math

import numpy as np

from benchmarks.embree import Caster, Singles
from zsrm_ros.arrays import Bools, Floats, Ints
from zsrm_ros.city.faces import Faces
from zsrm_ros.compiled import kernel
from zsrm_ros.geometry.regions import LOS_NLOS, LOS_ONLY, NLOS_ONLY, Area

INDOORS = -1
_LIFT_M = 2e-3  # Rays keep this far off their own wall.
_FAR_M = 1e4
_TILE = 4  # Cells go out in squares, so that the rays of a packet stay together.
_ROOF_NORMAL_UP = 0.999
_MOST_RAYS = 1 << 19


class GridPeer:
    """For one scene, which it builds once, and areas of one size."""

    def __init__(self, faces: Faces, caster: type[Caster], size_m: float) -> None:
        fans = [
            (first, corner, corner + 1)
            for first, end in zip(faces.starts, faces.starts[1:], strict=False)
            for corner in range(first + 1, end - 1)
        ]
        self._caster = caster(faces.vertices_m[fans].astype(np.float32))
        self._faces = np.array(faces.vertices_m), np.array(faces.starts), np.array(faces.normals)
        self._low_m = np.minimum.reduceat(faces.vertices_m, faces.starts[:-1])
        self._high_m = np.maximum.reduceat(faces.vertices_m, faces.starts[:-1])
        self._roofs = faces.normals[:, 2] > _ROOF_NORMAL_UP
        self._side = side = round(size_m)
        row, column = np.divmod(np.arange(side * side), side)
        self._tiled = np.lexsort((column // _TILE, row // _TILE))
        self._rays = np.empty((3, _MOST_RAYS, 3), np.float32)
        self._lengths_m = np.empty(_MOST_RAYS, np.float32)
        self._far_m = np.full(_MOST_RAYS, _FAR_M, np.float32)
        self._cells = np.empty(_MOST_RAYS, np.int64)
        self.rays_cast = 0

    def cell_centres_m(self, area: Area) -> Floats:
        origin_m, across, along = self._grid(area)
        row, column = np.divmod(np.arange(self._side**2), self._side)
        return (origin_m + column[:, None] * across + row[:, None] * along)[:, :2]

    def classes(self, area: Area, directions: Floats) -> Ints:
        """A row for each direction and a column for each cell."""
        grid, side = self._grid(area), self._side
        slopes = _slopes(self._low_m, self._high_m, area.corners_m, area.height_m)
        roofs = np.flatnonzero(self._roofs & (slopes == np.inf))
        outdoors = _outdoors(*self._faces[:2], roofs, grid, side)
        cells = self._tiled[outdoors[self._tiled]]
        origins_m = grid[0] + (cells % side)[:, None] * grid[1] + (cells // side)[:, None] * grid[2]
        origins_m = origins_m.astype(np.float32)
        classes = np.full((len(directions), side * side), INDOORS)
        for row, sky in zip(classes, directions, strict=True):
            row[cells] = np.where(self._sky_blocked(origins_m, sky), NLOS_ONLY, LOS_ONLY)
            # The test is for upright walls, which is all that the benchmark's city has.
            walls = np.flatnonzero(~self._roofs & (slopes > sky[2] / math.hypot(*sky[:2])))
            row[self._cells_with_echo(walls, grid, sky, row == LOS_ONLY)] = LOS_NLOS
        return classes

    def _cells_with_echo(self, walls: Ints, grid: Floats, sky: Floats, lit: Bools) -> Ints:
        buffers = self._rays, self._lengths_m, self._cells
        count = _mirror(*self._faces, walls, grid, self._side, sky, lit, *buffers)
        origins_m, directions, bounces_m = self._rays[:, :count]
        clear = np.flatnonzero(~self._blocked(origins_m, directions, self._lengths_m[:count]))
        return self._cells[clear[~self._sky_blocked(bounces_m.take(clear, axis=0), sky)]]

    def _sky_blocked(self, origins_m: Singles, sky: Floats) -> Bools:
        directions = sky.astype(np.float32)[None].repeat(len(origins_m), axis=0)
        return self._blocked(origins_m, directions, self._far_m[: len(origins_m)])

    def _blocked(self, origins_m: Singles, directions: Singles, lengths_m: Singles) -> Bools:
        self.rays_cast += len(origins_m)
        return self._caster.blocked(origins_m, directions, lengths_m)

    def _grid(self, area: Area) -> Floats:
        """Rows are the first cell's centre, and the steps to the next column and the next row."""
        corners_m = np.column_stack([area.corners_m, np.full(4, area.height_m)])
        steps_m = (corners_m[[1, 3]] - corners_m[0]) / self._side
        return np.vstack([corners_m[0] + steps_m.sum(axis=0) / 2, steps_m])


@kernel
def _slopes(low: Floats, high: Floats, corners: Floats, height: float) -> Floats:
    """The steepest that each face can look from anywhere in the area."""
    west, east = corners[:, 0].min(), corners[:, 0].max()
    south, north = corners[:, 1].min(), corners[:, 1].max()
    slopes = np.empty(len(low))
    for face in range(len(low)):
        gap_x = max(low[face, 0] - east, west - high[face, 0], 0.0)
        gap_y = max(low[face, 1] - north, south - high[face, 1], 0.0)
        slopes[face] = (high[face, 2] - height) / math.sqrt(gap_x * gap_x + gap_y * gap_y)
    return slopes


@kernel
def _project(
    vertices: Floats,
    first: int,
    end: int,
    grid: Floats,
    back: tuple[float, float, float],
    side: int,
    flat: Floats,
) -> range:
    """Put a face's image along `back` in `flat`, in cells, and return the rows it may cover."""
    low_x = low_y = np.inf
    high_x = high_y = -np.inf
    for row in range(end - first):
        length = (vertices[first + row, 2] - grid[0, 2]) / back[2]
        east = vertices[first + row, 0] - length * back[0] - grid[0, 0]
        north = vertices[first + row, 1] - length * back[1] - grid[0, 1]
        flat[row, 0] = x = east * grid[1, 0] + north * grid[1, 1]
        flat[row, 1] = y = east * grid[2, 0] + north * grid[2, 1]
        low_x, high_x, low_y, high_y = min(low_x, x), max(high_x, x), min(low_y, y), max(high_y, y)
    if high_x < 0 or low_x > side:
        return range(0)
    return range(max(math.ceil(low_y), 0), min(math.floor(high_y) + 1, side))


@kernel
def _columns(flat: Floats, count: int, row: int, side: int) -> range:
    """The cells of one row that are inside a convex polygon."""
    low, high, last = float(side), -1.0, count - 1
    for corner in range(count):
        x0, y0, x1, y1 = flat[last, 0], flat[last, 1], flat[corner, 0], flat[corner, 1]
        if (y0 > row) != (y1 > row):
            x = x0 + (row - y0) * (x1 - x0) / (y1 - y0)
            low, high = min(low, x), max(high, x)
        last = corner
    return range(max(math.ceil(low), 0), min(math.floor(high) + 1, side))


@kernel
def _outdoors(vertices: Floats, starts: Ints, roofs: Ints, grid: Floats, side: int) -> Bools:
    outdoors, flat = np.ones(side * side, np.bool_), np.empty((len(vertices), 2))
    for roof in roofs:
        first, end = starts[roof], starts[roof + 1]
        for row in _project(vertices, first, end, grid, (0.0, 0.0, 1.0), side, flat):
            for column in _columns(flat, end - first, row, side):
                outdoors[row * side + column] = False
    return outdoors


@kernel
def _mirror(
    vertices: Floats,
    starts: Ints,
    normals: Floats,
    walls: Ints,
    grid: Floats,
    side: int,
    sky: Floats,
    lit: Bools,
    rays: Singles,
    lengths: Singles,
    cells: Ints,
) -> int:
    """Write a ray from each lit cell to each wall that mirrors the satellite to it."""
    count, flat = 0, np.empty((len(vertices), 2))
    for wall in walls:
        first, end = starts[wall], starts[wall + 1]
        normal = normals[wall, 0], normals[wall, 1], normals[wall, 2]
        facing = normal[0] * sky[0] + normal[1] * sky[1] + normal[2] * sky[2]
        if facing < 1e-4:
            continue
        twice = 2 * facing
        back = sky[0] - twice * normal[0], sky[1] - twice * normal[1], sky[2] - twice * normal[2]
        for row in _project(vertices, first, end, grid, back, side, flat):
            for column in _columns(flat, end - first, row, side):
                if not lit[row * side + column]:
                    continue
                if count == len(cells):
                    raise MemoryError("too many rays for the peer's buffers")
                distance = 0.0
                for axis in range(3):
                    place = grid[0, axis] + column * grid[1, axis] + row * grid[2, axis]
                    distance += normal[axis] * (place - vertices[first, axis])
                    rays[0, count, axis], rays[1, count, axis] = place, back[axis]
                lengths[count] = length = (distance - _LIFT_M) / facing
                for axis in range(3):
                    rays[2, count, axis] = rays[0, count, axis] + length * back[axis]
                cells[count] = row * side + column
                count += length > 0
    return count
