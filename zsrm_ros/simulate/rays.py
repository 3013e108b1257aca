"""A small ray caster. It shares nothing with `geometry`, so that each is a check on the other.

Every ray here climbs, so it can enter a prism only through a wall.
"""

from dataclasses import dataclass

import numpy as np

from zsrm_ros.arrays import Floats, Ints
from zsrm_ros.compiled import lean_kernel
from zsrm_ros.simulate.town import Building

NO_WALL = -1
_CLEARANCE_M = 1e-6  # keeps a reflected ray from meeting the wall that it left


@dataclass(frozen=True)
class Paths:
    """How each satellite's signal can reach the antenna."""

    detour_m: Floats  # 0 for a clear line of sight; else the extra way round the worst obstacle
    wall: Ints  # that gives the shortest reflection, or NO_WALL
    excess_m: Floats  # of that reflection over the straight line
    arrival: Floats  # (n, 3) unit vector towards where it comes from


def wall_table(buildings: tuple[Building, ...]) -> Floats:
    """A row per wall: its start, its unit direction, its length and its top."""
    rows = [np.empty((0, 6))]
    for building in buildings:
        sides_m = np.roll(building.footprint_m, -1, axis=0) - building.footprint_m
        lengths_m = np.hypot(*sides_m.T)[:, None]
        tops_m = np.full_like(lengths_m, building.roof_m)
        rows.append(np.hstack([building.footprint_m, sides_m / lengths_m, lengths_m, tops_m]))
    return np.concatenate(rows)


def trace(walls: Floats, antenna_m: Floats, directions: Floats) -> Paths:
    """`directions` are (n, 3) unit vectors to satellites above the horizon."""
    found = np.empty((len(directions), 6))
    _trace(walls, np.ascontiguousarray(antenna_m), np.ascontiguousarray(directions), found)
    return Paths(found[:, 0], found[:, 1].astype(np.int64), found[:, 2], found[:, 3:])


@lean_kernel
def _trace(walls: Floats, antenna_m: Floats, directions: Floats, found: Floats) -> None:
    x, y, z = antenna_m[0], antenna_m[1], antenna_m[2]
    for row in range(len(directions)):
        east, north, up = directions[row, 0], directions[row, 1], directions[row, 2]
        best, least_m, from_east, from_north = NO_WALL, np.inf, east, north
        for wall in range(len(walls)):
            out_east, out_north = walls[wall, 3], -walls[wall, 2]
            facing = east * out_east + north * out_north
            offset_m = (x - walls[wall, 0]) * out_east + (y - walls[wall, 1]) * out_north
            if facing <= 0 or offset_m <= 0 or 2 * offset_m * facing >= least_m:
                continue
            # Look along the satellite's mirror image, and from the wall on to the satellite.
            image = (east - 2 * facing * out_east, north - 2 * facing * out_north, up)
            reach_m = offset_m / facing
            spot = (x + reach_m * image[0], y + reach_m * image[1], z + reach_m * up)
            if (
                _margin_m(walls, wall, spot) > 0
                and _detour_m(walls, (x, y, z), image, reach_m - _CLEARANCE_M) == 0
                and _detour_m(walls, spot, (east, north, up), np.inf) == 0
            ):
                best, least_m = wall, 2 * offset_m * facing
                from_east, from_north = image[0], image[1]
        found[row, 0] = _detour_m(walls, (x, y, z), (east, north, up), np.inf)
        found[row, 1], found[row, 2] = best, least_m if best != NO_WALL else 0.0
        found[row, 3], found[row, 4], found[row, 5] = from_east, from_north, up


@lean_kernel
def _margin_m(walls: Floats, wall: int, spot: tuple[float, float, float]) -> float:
    """How far inside the wall's sides and top a spot on its plane lies; negative outside."""
    along_m = (spot[0] - walls[wall, 0]) * walls[wall, 2]
    along_m += (spot[1] - walls[wall, 1]) * walls[wall, 3]
    return min(along_m, walls[wall, 4] - along_m, walls[wall, 5] - spot[2])


@lean_kernel
def _detour_m(
    walls: Floats,
    start: tuple[float, float, float],
    way: tuple[float, float, float],
    length_m: float,
) -> float:
    """Zero if no wall is in the way; else about the extra path over the edge of the worst."""
    worst_m = 0.0
    for wall in range(len(walls)):
        out_east, out_north = walls[wall, 3], -walls[wall, 2]
        offset_m = (start[0] - walls[wall, 0]) * out_east + (start[1] - walls[wall, 1]) * out_north
        reach_m = -offset_m / (way[0] * out_east + way[1] * out_north)
        if _CLEARANCE_M < reach_m < length_m:
            east_m, north_m = start[0] + reach_m * way[0], start[1] + reach_m * way[1]
            margin_m = _margin_m(walls, wall, (east_m, north_m, start[2] + reach_m * way[2]))
            if margin_m > 0:
                worst_m = max(worst_m, margin_m**2 / (2 * reach_m))
    return worst_m
