"""What every reader is given, and small things that they share."""

from typing import Any

import numpy as np

from zsrm_ros.arrays import Floats
from zsrm_ros.city import limits
from zsrm_ros.city.findings import Findings
from zsrm_ros.city.model import MalformedError, Surface
from zsrm_ros.city.readers.attributes import HeightReader
from zsrm_ros.settings import Settings

LEVEL_WITHIN_M = 0.5  # Surfaces whose heights differ by less are one flat roof.


class Reading:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.findings = Findings()
        self.heights = HeightReader(settings.height_property, self.findings)


def as_ring(positions: Any) -> Floats:
    """A (k, 3) array from positions of two or more numbers each."""
    check_vertex_count(len(positions))
    if len(positions) == 0:
        return np.empty((0, 3))
    try:
        given = np.array(positions, dtype=float)
    except ValueError:  # Some have a height and some do not.
        given = np.array([[*position, 0.0][:3] for position in positions], dtype=float)
    if given.ndim != 2 or given.shape[1] < 2:
        raise MalformedError("has a ring that is not a list of positions")
    ring = np.zeros((len(given), 3))
    ring[:, : given.shape[1]] = given[:, :3]
    return ring


def check_vertex_count(count: int) -> None:
    if count > limits.FACE_VERTICES:
        raise MalformedError(
            f"has a face with more than the limit of {limits.FACE_VERTICES:,} vertices"
        )


def check_face_count(count: int) -> None:
    if count > limits.BUILDING_FACES:
        raise MalformedError(
            f"has an object with more than the limit of {limits.BUILDING_FACES:,} faces"
        )


def check_depth(depth: int) -> None:
    if depth > limits.NESTING:
        raise MalformedError(
            f"has geometry that refers to itself or is nested past the limit of {limits.NESTING}"
        )


def has_walls(surfaces: list[Surface]) -> bool:
    """Whether these are the sides of a body, as against outlines seen from above."""
    for ring in (surface[0] for surface in surfaces if surface and len(surface[0]) >= 3):
        step = np.abs(ring - np.roll(ring, 1, axis=0))
        across = step[:, 0] + step[:, 1]
        if np.any((step[:, 2] > LEVEL_WITHIN_M) & (across <= 0.01 * across.max())):
            return True
    return False
