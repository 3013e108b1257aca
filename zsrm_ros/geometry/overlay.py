"""Difference and intersection of convex pieces, with no union on the way."""

import numpy as np

from zsrm_ros.arrays import Floats, Ints
from zsrm_ros.geometry.compiling import ZERO, entry, inline
from zsrm_ros.geometry.convex import (
    COUNT,
    OVERFLOW,
    SHORTEST_EDGE_M,
    USED,
    Fragments,
    add_fragment,
    bounds_of,
    fragment_tables,
    last_block_near,
    room_for_fragments,
    subtract,
)
from zsrm_ros.geometry.regions import Pieces
from zsrm_ros.geometry.tables import table

_SPARE_ROOM = 2048  # fragments; it grows when that is not enough


def difference(kept: Pieces, taken: Pieces) -> Pieces:
    """What `taken` leaves of `kept`. The pieces overlap only where those of `kept` do."""
    if not len(kept) or not len(taken):
        return kept
    room = _SPARE_ROOM + len(kept.vertices_m)
    while True:
        fragments = room_for_fragments(room)
        vertices_m, starts = np.empty_like(fragments.points), np.empty(room + 1, np.int64)
        ring = np.empty_like(taken.vertices_m)
        pairs = (kept.vertices_m, kept.starts), (taken.vertices_m, taken.starts)
        count = _difference(*pairs, fragments, ring, (vertices_m, starts))
        if not fragments.state[OVERFLOW]:
            return Pieces(vertices_m[: starts[count]].copy(), starts[: count + 1].copy())
        room *= 4


def intersection(kept: Pieces, within: Pieces) -> Pieces:
    """What `within` covers of `kept`."""
    return difference(kept, difference(kept, within))


@entry
def _difference(
    kept: tuple[Floats, Ints],
    taken: tuple[Floats, Ints],
    arrays: Fragments,
    ring_array: Floats,
    out: tuple[Floats, Ints],
) -> int:
    fragments, ring = fragment_tables(arrays), table(ring_array, 2)
    points, spans, state = fragments.points, fragments.spans, fragments.state
    origin = kept[0][0, 0], kept[0][0, 1]  # Bounds are in single precision, so they must be small.
    for piece in range(len(kept[1]) - 1):
        used = state[USED]
        count = _copy(kept, piece, origin, points, used)
        if count:
            add_fragment(fragments, used, count)
            state[USED] = used + count
    for piece in range(len(taken[1]) - 1):
        count = _copy(taken, piece, origin, ring, ZERO)
        if count:
            block = last_block_near(fragments, bounds_of(ring, ZERO, count))
            if block >= 0:
                subtract(fragments, ring, count, block)
    vertices, starts = table(out[0], 2), table(out[1], 1)
    starts[0] = end = 0
    for index in range(state[COUNT]):
        for row in range(spans[index, 0], spans[index, 0] + spans[index, 1]):
            vertices[end, 0], vertices[end, 1] = (
                points[row, 0] + origin[0],
                points[row, 1] + origin[1],
            )
            end += 1
        starts[index + 1] = end
    return state[COUNT]


@inline
def _copy(
    pieces: tuple[Floats, Ints], piece: int, origin: tuple[float, float], to: Floats, first: int
) -> int:
    """Write a piece's offsets from the origin, without repeats. Returns their number, or 0."""
    vertices, starts, count = table(pieces[0], 2), table(pieces[1], 1), 0
    before = starts[piece + 1] - 1
    for row in range(starts[piece], starts[piece + 1]):
        x, y = vertices[row, 0], vertices[row, 1]
        if abs(x - vertices[before, 0]) + abs(y - vertices[before, 1]) > SHORTEST_EDGE_M:
            to[first + count, 0], to[first + count, 1] = x - origin[0], y - origin[1]
            before, count = row, count + 1
    return count if count >= 3 else 0
