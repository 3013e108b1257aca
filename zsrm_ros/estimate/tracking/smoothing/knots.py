"""A Kalman filter's updates, and Bryson and Frazier's pass back over them.

That pass inverts nothing, and needs only three rows of each covariance.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from zsrm_ros.arrays import Floats, Ints
from zsrm_ros.estimate.tracking.receiver_state import ReceiverState

POINT = slice(0, 3)


class Hindsight(NamedTuple):
    """The slope and the curvature of the later epochs' log likelihood, by the filter's mean."""

    slope: Floats
    curvature: Floats


class Link(NamedTuple):
    """How a state's first rows came from an earlier state."""

    rows: Ints  # of the earlier one
    fading: Floats  # what is left of each
    earlier_size: int


@dataclass(frozen=True, slots=True)
class Knot:
    """What the pass back needs of one update."""

    point_m: Floats
    point_rows_m2: Floats  # of the covariance
    design: Floats  # scaled so that the surprises are independent, with unit variance
    gains: Floats  # a row per measurement
    surprises: Floats
    link: Link | None

    @classmethod
    def of_update(
        cls, state: ReceiverState, design: Floats, residuals: Floats, link: Link | None
    ) -> Knot:
        """Updates `state` in place, by measurements of unit variance."""
        mean, covariance = state.mean, state.covariance
        root = np.linalg.cholesky(design @ covariance @ design.T + np.eye(len(design)))
        design, surprises = np.linalg.solve(root, design), np.linalg.solve(root, residuals)
        gains = design @ covariance
        mean += surprises @ gains
        covariance -= gains.T @ gains
        return cls(mean[POINT].copy(), covariance[POINT].copy(), design, gains, surprises, link)

    def smoothed(self, later: Hindsight | None) -> tuple[Floats, Floats, Hindsight | None]:
        """The point and its covariance, and the hindsight for the linked knot."""
        rows_m2, size = self.point_rows_m2, self.point_rows_m2.shape[1]
        slope, curvature = later or (np.zeros(size), np.zeros((size, size)))
        point_m = self.point_m + rows_m2 @ slope
        covariance_m2 = rows_m2[:, POINT] - rows_m2 @ curvature @ rows_m2.T
        if self.link is None:
            return point_m, covariance_m2, None
        rows, fading, earlier_size = self.link
        onward = np.zeros((size, earlier_size))
        onward[np.arange(len(rows)), rows] = fading
        design = self.design @ onward
        onward -= self.gains.T @ design
        slope = self.surprises @ design + slope @ onward
        curvature = design.T @ design + onward.T @ curvature @ onward
        return point_m, covariance_m2, Hindsight(slope, curvature)
