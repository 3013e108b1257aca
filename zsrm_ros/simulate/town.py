"""A made-up downtown: a turned grid of streets, with towers on podiums near its centre."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from zsrm_ros.arrays import Floats
from zsrm_ros.gnss.frames import LocalFrame
from zsrm_ros.simulate.scenario import Scenario

STREETS = 9  # each way
BLOCK_SIDES_M = ((80.0, 115.0), (60.0, 85.0))
STREET_WIDTHS_M = (18.0, 22.0, 26.0, 34.0)  # from wall to wall
ALLEY_M = 4.0
STOREY_M = 3.5
CORE_RADIUS_M = 260.0  # Towers thin out beyond this.
PLAZA_SHARE = 0.08

Box = tuple[float, float, float, float]  # least and greatest along, least and greatest across


@dataclass(frozen=True)
class Building:
    """A convex prism. A tower overlaps its podium, as in many real models."""

    footprint_m: Floats  # (k, 2) east and north, counter-clockwise
    base_m: float  # above sea level
    roof_m: float


@dataclass(frozen=True)
class Town:
    """Streets run along and across: the axes of the grid, turned from east and north."""

    frame: LocalFrame
    axes: Floats  # (2, 2) rows are the along and across unit vectors
    streets_m: Floats  # (2, STREETS) where the centre lines cut each axis
    widths_m: Floats  # (2, STREETS)
    centre_height_m: float
    slope: float
    buildings: tuple[Building, ...] = ()

    def ground_m(self, points_m: Floats) -> Floats:
        """Above sea level, at (..., 2) east and north."""
        return self.centre_height_m + self.slope * (points_m @ self.axes[0])

    def degrees(self, points_m: Floats) -> tuple[Floats, Floats]:
        """Latitude and longitude of (n, 2) east and north."""
        flat_m = np.column_stack([points_m, np.zeros(len(points_m))])
        return self.frame.to_geodetic(flat_m)[:2]


def build_town(scenario: Scenario) -> Town:
    random = scenario.random("town")
    turn_rad = math.radians(random.uniform(18.0, 38.0))
    cosine, sine = math.cos(turn_rad), math.sin(turn_rad)
    widths_m = random.choice(STREET_WIDTHS_M, (2, STREETS))
    sides_m = np.array([random.uniform(*sides, STREETS) for sides in BLOCK_SIDES_M])
    streets_m = np.cumsum(sides_m + widths_m, axis=1) - widths_m / 2
    streets_m -= streets_m[:, [STREETS // 2]]
    plan = (
        LocalFrame(scenario.latitude_deg, scenario.longitude_deg),
        np.array([[cosine, sine], [-sine, cosine]]),
        streets_m,
        widths_m,
        scenario.ground_height_m,
        scenario.slope,
    )
    bare = Town(*plan)
    buildings = [
        building
        for block in _blocks(bare)
        for lot in _lots(block, random)
        for building in _stand(bare, list(_tiers(lot, random)))
    ]
    return Town(*plan, tuple(buildings))


def _blocks(town: Town) -> Iterator[Box]:
    starts_m = (town.streets_m + town.widths_m / 2)[:, :-1]
    ends_m = (town.streets_m - town.widths_m / 2)[:, 1:]
    for along, across in product(range(STREETS - 1), repeat=2):
        yield starts_m[0, along], ends_m[0, along], starts_m[1, across], ends_m[1, across]


def _lots(block: Box, random: np.random.Generator) -> Iterator[Box]:
    def cut(low_m: float, high_m: float, count: int) -> list[tuple[float, float]]:
        shares = np.cumsum([0.0, *random.uniform(1.0, 1.6, count)])
        edges_m = low_m + (high_m + ALLEY_M - low_m) * shares / shares[-1]
        return [(start_m, end_m - ALLEY_M) for start_m, end_m in pairwise(edges_m)]

    for across in cut(*block[2:], 1 + (random.random() < 0.7)):
        for along in cut(*block[:2], int(random.integers(2, 4))):
            if random.random() > PLAZA_SHARE:
                yield (*along, *across)


def _tiers(lot: Box, random: np.random.Generator) -> Iterator[tuple[Floats, float]]:
    """Outlines on the grid's axes, each with its height, from the lowest up."""
    centre_m = np.array([lot[0] + lot[1], lot[2] + lot[3]]) / 2
    half_m = np.array([lot[1] - lot[0], lot[3] - lot[2]]) / 2 - random.uniform(0.0, 1.5, 2)
    centrality = math.exp(-((np.hypot(*centre_m) / CORE_RADIUS_M) ** 2))
    if half_m.min() < 11.0 or random.random() > 0.08 + 0.6 * centrality:
        storeys = round(random.uniform(3.0, 7.0 + 12.0 * centrality))
        yield centre_m + _outline(half_m, 3.0 * (random.random() < 0.25)), STOREY_M * storeys
        return
    yield centre_m + _outline(half_m, 0.0), STOREY_M * random.integers(3, 7)
    half_m = np.minimum(half_m - random.uniform(2.0, 4.0), 1.5 * half_m.min())
    height_m = STOREY_M * round(random.uniform(14.0, 24.0 + 28.0 * centrality))
    chamfer = random.choice([0.0, 0.0, 0.25, 0.58])  # 0.58 makes a square a regular octagon.
    for _ in range(random.integers(1, 4)):
        yield centre_m + _outline(half_m, chamfer * half_m.min()), height_m
        half_m, height_m = 0.72 * half_m, height_m + STOREY_M * random.integers(2, 6)


def _outline(half_m: Floats, chamfer_m: float) -> Floats:
    x, y = half_m
    side = [(x, chamfer_m - y), (x, y - chamfer_m), (x - chamfer_m, y), (chamfer_m - x, y)]
    corners = np.array(side if chamfer_m else side[:2])
    return np.concatenate([corners, -corners])


def _stand(town: Town, tiers: list[tuple[Floats, float]]) -> Iterator[Building]:
    """On a slope, a building starts at its lowest corner and is measured from its highest."""
    ground_m = town.ground_m(tiers[0][0] @ town.axes)
    for outline_m, height_m in tiers:
        footprint_m = outline_m @ town.axes
        base_m, roof_m = town.ground_m(footprint_m).min(), ground_m.max() + height_m
        yield Building(footprint_m, round(float(base_m), 3), round(float(roof_m), 3))
