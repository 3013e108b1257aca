"""Shadows and reflections by parallel projection, in compiled code."""

import math

import numpy as np
from numpy.typing import ArrayLike

from zsrm_ros.arrays import Floats
from zsrm_ros.city.faces import Faces
from zsrm_ros.geometry.beams import Scratch
from zsrm_ros.geometry.casting import (
    GRAZING,
    Output,
    Square,
    cast_echoes,
    cast_shadow,
    find_reflectors,
)
from zsrm_ros.geometry.convex import OVERFLOW, Vector, room_for_fragments
from zsrm_ros.geometry.regions import Area, Pieces, SatelliteRegions
from zsrm_ros.geometry.tree import MAX_DEPTH, WIDTH, Tree, build_tree

_FIRST_ROOM = 1024  # pieces; it grows when a scene needs more


class FastGeometry:
    """The geometry of one scene. Its buffers are reused, so use it from one thread at a time."""

    def __init__(self, faces: Faces) -> None:
        self._tree = build_tree(faces) if len(faces) else None
        self._reflectors = np.empty(len(faces.normals), np.int64)
        self._make_room(_FIRST_ROOM + int(np.diff(faces.starts).max(initial=0)))

    def regions(
        self, area: Area, direction: ArrayLike, reflections: bool = True
    ) -> SatelliteRegions:
        """The regions of the satellite that lies along `direction`, in east, north and up."""
        sky = unit_vector(direction)
        if sky[2] <= GRAZING:
            return below_horizon(area)
        if self._tree is None:
            return SatelliteRegions(Pieces.from_rings([]), Pieces.from_rings([]), np.empty((0, 3)))
        while True:
            regions = self._cast(self._tree, _square(area), sky, reflections)
            if not self._fragments.state[OVERFLOW]:
                return regions
            self._make_room(4 * len(self._fragments.spans))

    def _cast(self, tree: Tree, square: Square, sky: Vector, reflections: bool) -> SatelliteRegions:
        buffers = self._fragments, self._scratch, self._out
        shadow = self._pieces(cast_shadow(tree, square, sky, *buffers))
        count = 0
        if reflections:
            count = find_reflectors(tree, square, sky, self._scratch.stack, self._reflectors)
            count = cast_echoes(tree, square, sky, self._reflectors[:count], *buffers)
        return SatelliteRegions(shadow, self._pieces(count), self._out.delays[:count].copy())

    def _pieces(self, count: int) -> Pieces:
        starts = self._out.starts[: count + 1].copy()
        return Pieces(self._out.vertices_m[: starts[-1]].copy(), starts)

    def _make_room(self, room: int) -> None:
        stack, occluders = np.empty(MAX_DEPTH * WIDTH, np.int64), np.empty_like(self._reflectors)
        self._fragments = room_for_fragments(room)
        ring, flat = np.empty((2 * room, 3)), np.empty((room, 2))
        self._scratch = Scratch(ring, flat, stack, np.empty(len(stack)), occluders)
        self._out = Output(np.empty((8 * room, 2)), np.zeros(room, np.int64), np.empty((room, 3)))


def unit_vector(direction: ArrayLike) -> Vector:
    east, north, up = np.asarray(direction, dtype=float).tolist()
    length = math.hypot(east, north, up)
    if not 0.0 < length < math.inf:
        raise ValueError(f"not a direction: {direction!r}")
    return east / length, north / length, up / length


def below_horizon(area: Area) -> SatelliteRegions:
    """The ground shades the whole area."""
    no_delays: Floats = np.empty((0, 3))
    return SatelliteRegions(Pieces.from_rings([area.corners_m]), Pieces.from_rings([]), no_delays)


def _square(area: Area) -> Square:
    east, north = float(area.centre_m[0]), float(area.centre_m[1])
    if not math.isfinite(east + north + area.rotation_rad + area.height_m + area.size_m):
        raise ValueError(f"not an area: {area!r}")
    cosine, sine = math.cos(area.rotation_rad), math.sin(area.rotation_rad)
    return Square(
        (cosine, sine, 0.0, -cosine * east - sine * north),
        (-sine, cosine, 0.0, sine * east - cosine * north),
        (0.0, 0.0, 1.0, -float(area.height_m)),
        float(area.size_m) / 2,
    )
