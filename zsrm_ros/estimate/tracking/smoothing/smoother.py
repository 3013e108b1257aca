"""Collecting a run's epochs, and giving each fix the place and the set that hindsight finds."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from zsrm_ros.arrays import Floats
from zsrm_ros.estimate.tracking.calibration import SYSTEMATIC_UP_M, Calibration
from zsrm_ros.estimate.tracking.confidence import outlined
from zsrm_ros.estimate.tracking.grid import Grid
from zsrm_ros.estimate.tracking.receiver_state import PLACE, UP
from zsrm_ros.estimate.tracking.smoothing.knots import Hindsight, Knot
from zsrm_ros.estimate.tracking.smoothing.path import MOVING_WEIGHT, Path, Weighing, extended
from zsrm_ros.gnss.time import GpsTime
from zsrm_ros.solution import Solution

# Of the errors that the tracker's calibration allows to last, the freer biases explain up to so
# much, but not the first: an offset that all of a drive shares looks the same with hindsight.
EXPLAINED_M, UNEXPLAINED_M = 0.62, 0.95


class Mark(NamedTuple):
    """Where a tracker stands. One that is taken back to an earlier mark goes on from there."""

    number: int
    path: Path


class _Entry(NamedTuple):
    knot: Knot
    earlier: int  # the number of the entry that the knot is linked to, if to any
    calibration: Calibration
    fix_time: GpsTime | None  # None if the epoch has no fix


class Smoother:
    def __init__(self, confidence: float) -> None:
        self._confidence = confidence
        self._entries: list[_Entry] = []

    def add(
        self, last: Mark | None, weighing: Weighing, calibration: Calibration, live: Solution
    ) -> Mark:
        path, knot = extended(last.path if last else None, weighing)
        fix_time = live.time if live.status.has_fix else None
        self._entries.append(_Entry(knot, last.number if last else -1, calibration, fix_time))
        return Mark(len(self._entries) - 1, path)

    def smoothed(self, solutions: Iterable[Solution]) -> list[Solution]:
        """`solutions` is the run that calls `add`. Their regions are dropped, to save memory."""
        found = [
            replace(solution, smoothed=True, position_set=None, area=None, regions={})
            for solution in solutions
        ]
        fixes = [row for row, solution in enumerate(found) if solution.status.has_fix]
        waiting: dict[int, Hindsight] = {}
        while fixes:
            knot, earlier, calibration, fix_time = self._entries.pop()
            point_m, covariance_m2, hindsight = knot.smoothed(waiting.pop(len(self._entries), None))
            if hindsight:  # Of two that go on from one entry, the first was taken back.
                waiting.setdefault(earlier, hindsight)
            if fix_time == found[fixes[-1]].time:
                row = fixes.pop()
                found[row] = self._solution(found[row], point_m, covariance_m2, calibration)
        return found

    def _solution(
        self, live: Solution, point_m: Floats, covariance_m2: Floats, calibration: Calibration
    ) -> Solution:
        spread_m2 = MOVING_WEIGHT * calibration.variance_share * covariance_m2[PLACE, PLACE]
        # Stops count so little here that a vehicle which never moves would seem unplaced.
        tracked_m2 = np.trace(live.covariance_m2[PLACE, PLACE]) - 2 * calibration.lasting_m**2
        spread_m2 *= np.clip(tracked_m2 / np.trace(spread_m2), 0.0, 1.0)
        lasting_m = calibration.lasting_m
        lasting_m = max(lasting_m - EXPLAINED_M, min(lasting_m, UNEXPLAINED_M))
        grid = Grid(point_m[PLACE], np.ones((1, 1))).spread((1.0, spread_m2))
        grid = Calibration(1.0, lasting_m).applied(grid)
        position_set, _, spread_m2 = outlined(grid, self._confidence)
        covariance_m2 = np.diag([0.0, 0.0, covariance_m2[UP, UP] + SYSTEMATIC_UP_M**2])
        covariance_m2[PLACE, PLACE] = spread_m2
        assert live.frame is not None
        latitude_deg, longitude_deg, height_m = map(float, live.frame.to_geodetic(point_m))
        return replace(
            live,
            latitude_deg=latitude_deg,
            longitude_deg=longitude_deg,
            height_m=height_m,
            covariance_m2=covariance_m2,
            position_set=position_set,
        )
