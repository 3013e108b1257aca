"""What the geometry answers: where a satellite is shaded, and where its echoes arrive.

Coordinates are east and north in a scene's frame, on the antenna's plane.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from shapely import MultiPolygon, Polygon
from shapely.geometry.polygon import orient

from zsrm_ros.arrays import Bools, Floats, Ints
from zsrm_ros.city.repair.convex import convex_pieces
from zsrm_ros.compiled import lean_kernel
from zsrm_ros.geometry.outlining.outline import outline

NLOS_ONLY, LOS_ONLY, LOS_NLOS = 0, 1, 2  # The paper's classes.


@dataclass(frozen=True)
class Area:
    """The area of interest: a level square at the antenna's height."""

    centre_m: tuple[float, float]
    size_m: float
    rotation_rad: float  # counter-clockwise from east to its first side
    height_m: float  # the scene's z

    @property
    def corners_m(self) -> Floats:
        """Shape (4, 2), counter-clockwise."""
        cosine, sine = math.cos(self.rotation_rad), math.sin(self.rotation_rad)
        square = np.array([[-0.5, -0.5], [0.5, -0.5], [0.5, 0.5], [-0.5, 0.5]]) * self.size_m
        return square @ np.array([[cosine, sine], [-sine, cosine]]) + self.centre_m

    @property
    def polygon(self) -> Polygon:
        return Polygon(self.corners_m)


@dataclass(frozen=True, eq=False)
class Pieces:
    """Convex polygons that may overlap. Piece `i` is `vertices_m[starts[i]:starts[i + 1]]`."""

    vertices_m: Floats  # (V, 2), counter-clockwise, rings not closed
    starts: Ints  # (P + 1,)

    @classmethod
    def from_rings(cls, rings: Sequence[ArrayLike]) -> Pieces:
        arrays = [np.empty((0, 2)), *(np.asarray(ring, dtype=float) for ring in rings)]
        return cls(np.concatenate(arrays), np.cumsum([len(array) for array in arrays]))

    @classmethod
    def from_polygon(cls, polygon: Polygon) -> Pieces:
        """Any valid polygon, holes and all."""
        polygon = orient(polygon)
        rings = [np.array(ring.coords)[:-1, :2] for ring in (polygon.exterior, *polygon.interiors)]
        corners_m, ends = np.concatenate(rings), np.cumsum([len(ring) for ring in rings])
        return cls.from_rings([corners_m[piece] for piece in convex_pieces(corners_m, ends)])

    @classmethod
    def join(cls, parts: Sequence[Pieces]) -> Pieces:
        """All the pieces of the parts, in order."""
        vertices_m = np.concatenate([np.empty((0, 2)), *(part.vertices_m for part in parts)])
        starts, end = [np.zeros(1, np.int64)], 0
        for part in parts:
            starts.append(part.starts[1:] + end)
            end += len(part.vertices_m)
        return cls(vertices_m, np.concatenate(starts))

    def __len__(self) -> int:
        return len(self.starts) - 1

    def __reduce__(self) -> tuple[Any, ...]:
        """NumPy takes longer to pickle so small an array than the geometry takes to fill it."""
        vertices_m, starts = np.asarray(self.vertices_m, float), np.asarray(self.starts, np.int64)
        return _unpickled_pieces, (bytearray(vertices_m.tobytes()), bytearray(starts.tobytes()))

    def __add__(self, other: Pieces) -> Pieces:
        return Pieces.join([self, other])

    def polygon(self, less: Pieces | None = None) -> MultiPolygon:
        """The union of the pieces, without that of `less`: valid, and right to a millimetre."""
        pieces = self if less is None else self + less
        return outline(pieces.vertices_m, pieces.starts, len(self))

    def contains(self, points_m: ArrayLike) -> Bools:
        """Whether each point, of shape (k, 2), is in any piece."""
        return np.isfinite(self.lowest_at(points_m, np.zeros((len(self), 3))))

    def lowest_at(self, points_m: ArrayLike, planes: Floats) -> Floats:
        """The least `a*east + b*north + c` of the pieces that hold each point, or infinity."""
        points = np.array(points_m, dtype=float, order="C").reshape(-1, 2)
        lowest = np.full(len(points), np.inf)
        _lower_to_planes(self.vertices_m, self.starts, planes, points, lowest)
        return lowest


def _unpickled_pieces(vertices: bytearray, starts: bytearray) -> Pieces:
    return Pieces(np.frombuffer(vertices).reshape(-1, 2), np.frombuffer(starts, np.int64))


@dataclass(frozen=True, eq=False)
class SatelliteRegions:
    """One satellite's shadow and echoes within an area."""

    shadow_pieces: Pieces
    echo_pieces: Pieces  # where each face's single bounce arrives, in shadow or not
    echo_delays: Floats  # (P, 3): a piece's excess path is a*east + b*north + c metres

    @cached_property
    def shadow(self) -> MultiPolygon:
        """Where the direct signal is blocked."""
        return self.shadow_pieces.polygon()

    @cached_property
    def reflection(self) -> MultiPolygon:
        """Where both the direct signal and an echo arrive."""
        return self.echo_pieces.polygon(less=self.shadow_pieces)

    @cached_property
    def shadow_or_reflection(self) -> MultiPolygon:
        """Where the signal is not LOS-only. Unlike a union of the two, it has no seam."""
        return (self.shadow_pieces + self.echo_pieces).polygon()

    def classes_at(self, points_m: ArrayLike) -> Ints:
        """The class of the signal at each point, of shape (k, 2)."""
        unshaded = np.where(self.echo_pieces.contains(points_m), LOS_NLOS, LOS_ONLY)
        return np.where(self.shadow_pieces.contains(points_m), NLOS_ONLY, unshaded)

    def delays_at(self, points_m: ArrayLike) -> Floats:
        """The shortest echo's excess path at each point in metres; infinite without an echo."""
        return self.echo_pieces.lowest_at(points_m, self.echo_delays)


@lean_kernel
def _lower_to_planes(
    vertices: Floats, starts: Ints, planes: Floats, points: Floats, lowest: Floats
) -> None:
    for piece in range(len(starts) - 1):
        for point in range(len(points)):
            x, y = points[point, 0], points[point, 1]
            last = starts[piece + 1] - 1
            for vertex in range(starts[piece], starts[piece + 1]):
                x0, y0 = vertices[last, 0], vertices[last, 1]
                dx, dy = vertices[vertex, 0] - x0, vertices[vertex, 1] - y0
                # The margin keeps a point on the seam of two pieces in at least one of them.
                if dx * (y - y0) - dy * (x - x0) < -1e-9:
                    break
                last = vertex
            else:
                value = planes[piece, 0] * x + planes[piece, 1] * y + planes[piece, 2]
                lowest[point] = min(lowest[point], value)
