"""Compiled clipping and subtraction of convex polygons, in buffers that the caller owns."""

import math
from typing import NamedTuple

import numpy as np

from zsrm_ros.arrays import Floats, Ints
from zsrm_ros.geometry.compiling import inline, inner

TOLERANCE_M = 1e-4  # An overlap or a gap thinner than this is none.
_SHORTEST_EDGE_M = 1e-6  # The direction of a shorter edge is mostly rounding.

Vector = tuple[float, float, float]
Plane = tuple[float, float, float, float]  # The function a*x + b*y + c*z + d.
Bounds = tuple[float, float, float, float]  # Least x and y, then greatest x and y.

COUNT, USED, OVERFLOW = 0, 1, 2  # Places in `Fragments.state`.


class Fragments(NamedTuple):
    """Disjoint convex polygons: what is left of a surface as occluders are taken from it."""

    points: Floats  # (N, 2), filled from the front and never compacted
    spans: Ints  # (K, 2): each fragment's first point and number of points
    bounds: Floats  # (K, 4)
    state: Ints  # fragments, points in use, and whether room ran out


def room_for_fragments(count: int) -> Fragments:
    points, spans = np.empty((16 * count, 2)), np.empty((count, 2), np.int64)
    return Fragments(points, spans, np.empty((count, 4)), np.zeros(3, np.int64))


@inline
def value_at(plane: Plane, points: Floats, row: int) -> float:
    x, y, z = points[row, 0], points[row, 1], points[row, 2]
    return plane[0] * x + plane[1] * y + plane[2] * z + plane[3]


@inner
def clip(ring: Floats, count: int, plane: Plane) -> int:
    """Keep the part of a 3D ring where `plane` is positive, and return its number of vertices.

    The ring is in the first rows of its buffer, whose second half is scratch.
    """
    if count < 3:
        return 0
    scratch = kept = len(ring) // 2
    last = count - 1
    before = value_at(plane, ring, last)
    for row in range(count):
        now = value_at(plane, ring, row)
        if before * now < 0.0 and kept < len(ring):
            share = before / (before - now)
            for axis in range(3):
                ring[kept, axis] = ring[last, axis] + share * (ring[row, axis] - ring[last, axis])
            kept += 1
        if now >= 0.0 and kept < len(ring):
            for axis in range(3):
                ring[kept, axis] = ring[row, axis]
            kept += 1
        last, before = row, now
    for row in range(kept - scratch):
        for axis in range(3):
            ring[row, axis] = ring[scratch + row, axis]
    return kept - scratch if kept - scratch >= 3 else 0


@inner
def flatten(ring: Floats, count: int, to_x: Plane, to_y: Plane, flat: Floats) -> int:
    """Map a 3D ring into `flat`, counter-clockwise and without repeated points.

    Returns the number of points, which is 0 for a ring seen edge-on.
    """
    end = 0
    twice_area = girth = 0.0
    if count < 3:
        return 0
    x0, y0 = value_at(to_x, ring, count - 1), value_at(to_y, ring, count - 1)
    origin_x, origin_y = x0, y0
    for row in range(count):
        x, y = value_at(to_x, ring, row), value_at(to_y, ring, row)
        step = abs(x - x0) + abs(y - y0)
        if step > _SHORTEST_EDGE_M:
            flat[end, 0], flat[end, 1] = x, y
            twice_area += (x0 - origin_x) * (y - origin_y) - (x - origin_x) * (y0 - origin_y)
            girth += step
            x0, y0 = x, y
            end += 1
    if end < 3 or abs(twice_area) < 10 * _SHORTEST_EDGE_M * girth:
        return 0
    if twice_area < 0.0:
        for one in range(end // 2):
            other = end - 1 - one
            flat[one, 0], flat[other, 0] = flat[other, 0], flat[one, 0]
            flat[one, 1], flat[other, 1] = flat[other, 1], flat[one, 1]
    return end


@inline
def bounds_of(points: Floats, first: int, count: int) -> Bounds:
    low_x = high_x = points[first, 0]
    low_y = high_y = points[first, 1]
    for row in range(first + 1, first + count):
        x, y = points[row, 0], points[row, 1]
        low_x, low_y, high_x, high_y = min(low_x, x), min(low_y, y), max(high_x, x), max(high_y, y)
    return low_x, low_y, high_x, high_y


@inline
def joint_bounds(fragments: Fragments) -> Bounds:
    """The bounds of all fragments together, drawn in by the tolerance."""
    low_x = low_y = np.inf
    high_x = high_y = -np.inf
    bounds = fragments.bounds
    for index in range(fragments.state[COUNT]):
        low_x, low_y = min(low_x, bounds[index, 0]), min(low_y, bounds[index, 1])
        high_x, high_y = max(high_x, bounds[index, 2]), max(high_y, bounds[index, 3])
    return low_x + TOLERANCE_M, low_y + TOLERANCE_M, high_x - TOLERANCE_M, high_y - TOLERANCE_M


@inline
def add_fragment(fragments: Fragments, first: int, count: int) -> None:
    """Make a fragment of points that are already in the buffer."""
    index, bounds = fragments.state[COUNT], fragments.bounds
    fragments.spans[index, 0], fragments.spans[index, 1] = first, count
    box = bounds_of(fragments.points, first, count)
    bounds[index, 0], bounds[index, 1], bounds[index, 2], bounds[index, 3] = box
    fragments.state[COUNT] = index + 1


@inline
def subtract(fragments: Fragments, occluder: Floats, count: int) -> bool:
    """Take a counter-clockwise convex polygon from the fragments. True if it took anything."""
    low_x, low_y, high_x, high_y = bounds_of(occluder, 0, count)
    spans, bounds, state = fragments.spans, fragments.bounds, fragments.state
    took = False
    for index in range(state[COUNT] - 1, -1, -1):
        apart = (
            (bounds[index, 0] > high_x - TOLERANCE_M)
            | (bounds[index, 1] > high_y - TOLERANCE_M)
            | (bounds[index, 2] < low_x + TOLERANCE_M)
            | (bounds[index, 3] < low_y + TOLERANCE_M)
        )
        if apart or not _add_remains(fragments, index, occluder, count):
            continue
        took = True
        state[COUNT] -= 1
        last = state[COUNT]
        spans[index, 0], spans[index, 1] = spans[last, 0], spans[last, 1]
        for column in range(4):
            bounds[index, column] = bounds[last, column]
    return took


@inline
def _add_remains(fragments: Fragments, index: int, occluder: Floats, edges: int) -> bool:
    """Add the parts of one fragment that are outside the occluder, unless all of it is."""
    points, state = fragments.points, fragments.state
    first, count = fragments.spans[index, 0], fragments.spans[index, 1]
    fragments_before, used = state[COUNT], state[USED]
    x0, y0 = occluder[edges - 1, 0], occluder[edges - 1, 1]
    for edge in range(edges):
        x, y = occluder[edge, 0], occluder[edge, 1]
        line = (y - y0, x0 - x, (y0 - y) * x + (x - x0) * y)  # positive outside
        margin = TOLERANCE_M * math.sqrt(line[0] * line[0] + line[1] * line[1])
        x0, y0 = x, y
        least, greatest = np.inf, -np.inf
        for row in range(first, first + count):
            side = line[0] * points[row, 0] + line[1] * points[row, 1] + line[2]
            least, greatest = min(least, side), max(greatest, side)
        if greatest <= margin:
            continue
        full = used + 4 * count > len(points) or state[COUNT] == len(fragments.spans)
        if full or least >= -margin:
            state[OVERFLOW] |= full
            state[COUNT] = fragments_before
            return False
        inside = used + 2 * count
        outside_count, count = _split(points, first, count, line, used, inside)
        add_fragment(fragments, used, outside_count)
        first, used = inside, inside + count
    state[USED] = used
    return True


@inline
def _split(
    points: Floats, first: int, count: int, line: Vector, outside: int, inside: int
) -> tuple[int, int]:
    """Write the two sides of a polygon from the rows given, and return their sizes."""
    outer, inner = outside, inside
    x0, y0 = points[first + count - 1, 0], points[first + count - 1, 1]
    before = line[0] * x0 + line[1] * y0 + line[2]
    for row in range(first, first + count):
        x, y = points[row, 0], points[row, 1]
        now = line[0] * x + line[1] * y + line[2]
        if abs(now) < 1e-9:  # A vertex on the line belongs to both sides.
            now = 0.0
        if before * now < 0.0:
            share = before / (before - now)
            points[outer, 0] = points[inner, 0] = x0 + share * (x - x0)
            points[outer, 1] = points[inner, 1] = y0 + share * (y - y0)
            outer, inner = outer + 1, inner + 1
        if now >= 0.0:
            points[outer, 0], points[outer, 1] = x, y
            outer += 1
        if now <= 0.0:
            points[inner, 0], points[inner, 1] = x, y
            inner += 1
        x0, y0, before = x, y, now
    return outer - outside, inner - inside
