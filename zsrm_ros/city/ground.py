"""The height of the ground, from points of terrain or the bases of buildings."""

import numpy as np

from zsrm_ros.arrays import Floats

NEAREST_POINTS = 10
SOFTENING_M = 10.0  # Points nearer than this count about alike.
OUTLIER_M = 1.0  # A base this far off the plane of the others is a cellar or a bridge.
SLOPE_DAMPING_M2 = 4.0  # Keeps the plane level across a row of points that lie on one line.
ROUNDS = 4


def fitted_height_m(offsets_m: Floats) -> float:
    """The height at (0, 0) of a robust plane through nearby points (east, north, height)."""
    squared_m2 = np.sum(offsets_m[:, :2] ** 2, axis=1)
    nearest = np.argsort(squared_m2)[:NEAREST_POINTS]
    closeness = 1 / (squared_m2[nearest] + SOFTENING_M**2)
    design = np.column_stack([np.ones(len(nearest)), offsets_m[nearest, :2]])
    heights_m = offsets_m[nearest, 2]
    plane = np.array([np.median(heights_m), 0.0, 0.0])
    for _ in range(ROUNDS):
        misses_m = np.abs(heights_m - design @ plane)
        weights = closeness / (
            1 + (misses_m / max(OUTLIER_M, 1.5 * float(np.median(misses_m)))) ** 4
        )
        weighted = design.T * (weights / weights.sum())
        damping = np.diag([0, SLOPE_DAMPING_M2, SLOPE_DAMPING_M2])
        plane = np.linalg.solve(weighted @ design + damping, weighted @ heights_m)
    return float(np.clip(plane[0], heights_m.min() - OUTLIER_M, heights_m.max() + OUTLIER_M))
