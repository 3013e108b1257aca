"""A drive through the town, keeping right, with turns and stops at lights."""

import math
from dataclasses import dataclass

import numpy as np

from zsrm_ros.arrays import Floats
from zsrm_ros.simulate.scenario import Scenario
from zsrm_ros.simulate.town import STREETS, Town

CRUISE_MPS = 11.0
ACCELERATION_MPS2 = 1.5  # and braking
TURN_RADIUS_M = 9.0
TURN_MPS = 4.5
LANE_OFFSET_M = 3.5  # from the centre line
STOP_LINE_M = 22.0  # before the middle of a crossing
STOPS_S = (4.0, 12.0)
TURN_SHARE = 0.45
CROSSINGS_PER_STOP = 3
_STEP_M = 0.1
_INNER_STREETS = range(2, STREETS - 2)  # Two blocks of town lie beyond the route.


@dataclass(frozen=True)
class Motion:
    """The antenna at each epoch, in the town's frame, with heights above sea level."""

    position_m: Floats  # (n, 3)
    velocity_mps: Floats  # (n, 3)
    heading_rad: Floats  # clockwise from north
    distance_m: Floats  # driven so far


def drive_route(town: Town, scenario: Scenario, times_s: Floats) -> Motion:
    length_m = 0.0 if scenario.parked else CRUISE_MPS * float(times_s[-1])
    path = _plan(town, scenario.random("route"), length_m)
    points_m = np.concatenate(path.points_m) @ town.axes
    along_m = np.concatenate([[0.0], np.cumsum(np.hypot(*np.diff(points_m, axis=0).T))])
    distance_m, speed_mps = _progress(along_m, path, times_s * (not scenario.parked))

    position_m = np.column_stack([np.interp(distance_m, along_m, axis) for axis in points_m.T])
    headings_rad = np.unwrap(np.arctan2(*np.gradient(points_m, along_m, axis=0).T))
    heading_rad = np.interp(distance_m, along_m, headings_rad)
    velocity_mps = speed_mps[:, None] * np.column_stack([np.sin(heading_rad), np.cos(heading_rad)])
    return Motion(
        np.column_stack([position_m, town.ground_m(position_m) + scenario.antenna_height_m]),
        np.column_stack([velocity_mps, town.slope * (velocity_mps @ town.axes[0])]),
        heading_rad % math.tau,
        distance_m,
    )


class _Path:
    """Closely spaced points on the grid's axes, with the speed allowed at each."""

    def __init__(self, start_m: Floats) -> None:
        self.points_m, self.limits_mps = [start_m[None]], [np.zeros(1)]
        self.waits_s: dict[int, float] = {}  # by point
        self.count = 1

    def straight_to(self, end_m: Floats) -> None:
        start_m = self.points_m[-1][-1]
        steps = math.ceil(math.dist(start_m, end_m) / _STEP_M)
        self._add(np.linspace(start_m, end_m, steps + 1)[1:], CRUISE_MPS)

    def turn(self, heading: Floats, onward: Floats) -> None:
        steps = math.ceil(TURN_RADIUS_M * math.pi / 2 / _STEP_M)
        angles = np.linspace(0, math.pi / 2, steps + 1)[1:, None]
        arc_m = TURN_RADIUS_M * (np.sin(angles) * heading + (1 - np.cos(angles)) * onward)
        self._add(self.points_m[-1][-1] + arc_m, TURN_MPS)

    def wait(self, seconds: float) -> None:
        self.limits_mps[-1][-1] = 0.0
        self.waits_s[self.count - 1] = seconds

    def _add(self, points_m: Floats, limit_mps: float) -> None:
        self.points_m.append(points_m)
        self.limits_mps.append(np.full(len(points_m), limit_mps))
        self.count += len(points_m)


def _plan(town: Town, random: np.random.Generator, length_m: float) -> _Path:
    def right_of(heading: Floats) -> Floats:
        return np.array([heading[1], -heading[0]])

    def lane_at(crossing: Floats, heading: Floats) -> Floats:
        return town.streets_m[[0, 1], crossing.astype(int)] + LANE_OFFSET_M * right_of(heading)

    heading, crossing = np.array([1.0, 0.0]), np.array([_INNER_STREETS[1], STREETS // 2], float)
    path = _Path((lane_at(crossing - heading, heading) + lane_at(crossing, heading)) / 2)
    passed, straights = 0, 0
    # The spare length keeps the end of the plan from slowing the drive.
    while path.count * _STEP_M < length_m + 200.0:
        passed += 1
        middle_m = lane_at(crossing, heading)
        path.straight_to(middle_m - STOP_LINE_M * heading)
        if passed % CROSSINGS_PER_STOP == 0:
            path.wait(random.uniform(*STOPS_S))
        sides = [side * right_of(heading) for side in random.permutation([1, -1])]
        turning = passed > 1 and (random.random() < TURN_SHARE or straights >= 2)
        onward = next(
            way
            for way in ([*sides, heading] if turning else [heading, *sides])
            if all(int(index) in _INNER_STREETS for index in crossing + way)
        )
        straights = straights + 1 if onward is heading else 0
        if onward is not heading:
            corner_m = middle_m + LANE_OFFSET_M * right_of(onward)
            path.straight_to(corner_m - TURN_RADIUS_M * heading)
            path.turn(heading, onward)
        heading, crossing = onward, crossing + onward
    return path


def _progress(along_m: Floats, path: _Path, times_s: Floats) -> tuple[Floats, Floats]:
    """Distance and speed at each time, going as fast as the limits and the engine allow."""
    squared, gain = np.concatenate(path.limits_mps) ** 2, 2 * ACCELERATION_MPS2 * along_m
    speeding_up = np.minimum.accumulate(squared - gain) + gain
    slowing_down = np.minimum.accumulate((squared + gain)[::-1])[::-1] - gain
    speeds_mps = np.sqrt(np.maximum(np.minimum(speeding_up, slowing_down), 0.0))

    steps_s = 2 * np.diff(along_m) / (speeds_mps[:-1] + speeds_mps[1:])
    waits_s = np.zeros(len(along_m))
    waits_s[list(path.waits_s)] = list(path.waits_s.values())
    leaves_s = np.cumsum(waits_s + np.concatenate([[0.0], steps_s]))
    step = np.searchsorted(leaves_s, times_s, "right") - 1
    moving_s = np.minimum(times_s - leaves_s[step], steps_s[step])
    speed_mps = speeds_mps[step] + np.diff(speeds_mps)[step] * moving_s / steps_s[step]
    return along_m[step] + (speeds_mps[step] + speed_mps) / 2 * moving_s, speed_mps
