"""A bounding volume hierarchy over the faces of a scene."""

from typing import NamedTuple

import numpy as np

from zsrm_ros.arrays import Floats, Ints
from zsrm_ros.city.faces import Faces
from zsrm_ros.compiled import kernel

LEVEL_NORMAL_UP = 0.99985  # Within 1 degree of level, a face reflects every satellite upwards.
MAX_DEPTH = 128
_BINS = 8
_HALVE_FROM_DEPTH = 80  # Splitting by count from here on keeps any tree under MAX_DEPTH.


class Tree(NamedTuple):
    """Faces, and nested boxes about them. Node 0 is the root, and a leaf holds one face."""

    vertices_m: Floats
    starts: Ints
    normals: Floats
    boxes_m: Floats  # (N, 6): the centre, then half the size
    links: Ints  # (N,): the first of two adjacent children, or for a leaf -1 - face
    tilts: Floats  # (N,): the greatest upward part of a normal in the box, level faces aside


def build_tree(faces: Faces) -> Tree:
    """Index the faces. Without faces, the tree has no nodes."""
    # Copies, because numba would compile anew for read-only or strided arrays.
    vertices_m = np.array(faces.vertices_m, dtype=np.float64, order="C")
    starts = np.array(faces.starts, dtype=np.int64)
    normals = np.array(faces.normals, dtype=np.float64, order="C")
    count = len(starts) - 1
    nodes = max(2 * count - 1, 0)
    extents, links = np.empty((nodes, 7)), np.empty(nodes, np.int64)
    if count:
        # Columns are the upper corner, the lower one negated, and the tilt: all merge by maximum.
        tilts = np.where(normals[:, 2] < LEVEL_NORMAL_UP, np.maximum(normals[:, 2], 0.0), 0.0)
        corners = np.maximum.reduceat(np.hstack([vertices_m, -vertices_m]), starts[:-1])
        ranges, bins = np.empty((nodes, 3), np.int64), np.empty((2 * _BINS, 7))
        _grow(np.column_stack([corners, tilts]), np.arange(count), ranges, bins, extents, links)
    high_m, low_m = extents[:, :3], -extents[:, 3:6]
    boxes_m = np.hstack([high_m + low_m, high_m - low_m]) / 2
    return Tree(vertices_m, starts, normals, boxes_m, links, extents[:, 6].copy())


@kernel
def _grow(
    faces: Floats, order: Ints, ranges: Ints, bins: Floats, extents: Floats, links: Ints
) -> None:
    """Split nodes breadth first. `ranges` has each node's stretch of `order`, and its depth."""
    ranges[0, 0], ranges[0, 1], ranges[0, 2] = 0, len(order), 0
    used = 1
    for node in range(len(links)):
        first, end, depth = ranges[node, 0], ranges[node, 1], ranges[node, 2]
        for column in range(7):
            greatest = -np.inf
            for index in range(first, end):
                greatest = max(greatest, faces[order[index], column])
            extents[node, column] = greatest
        if end - first == 1:
            links[node] = -1 - order[first]
            continue
        middle = first
        if end - first > 2 and depth < _HALVE_FROM_DEPTH:
            middle = _partition(faces, order, first, end, bins)
        if middle == first or middle == end:
            middle = (first + end) // 2
        links[node] = used
        ranges[used, 0], ranges[used, 1], ranges[used, 2] = first, middle, depth + 1
        ranges[used + 1, 0], ranges[used + 1, 1], ranges[used + 1, 2] = middle, end, depth + 1
        used += 2


@kernel
def _partition(faces: Floats, order: Ints, first: int, end: int, bins: Floats) -> int:
    """Reorder the faces about the cut with the least surface-area cost, and say where it is."""
    best_cost, best_axis, best_cut = np.inf, 0, -np.inf
    for axis in range(2):  # Cities are flat: a cut by height seldom pays.
        low, high = np.inf, -np.inf
        for index in range(first, end):
            place = faces[order[index], axis] - faces[order[index], axis + 3]
            low, high = min(low, place), max(high, place)
        step = (high - low) / _BINS
        if not 1e-9 < step < np.inf:
            continue
        _fill_bins(faces, order, first, end, axis, low, step, bins)
        for cut in range(1, _BINS):
            cost = _cost(bins, cut - 1) + _cost(bins, _BINS + cut)
            if cost < best_cost:
                best_cost, best_axis, best_cut = cost, axis, low + cut * step
    middle = first
    for index in range(first, end):
        face = order[index]
        if faces[face, best_axis] - faces[face, best_axis + 3] < best_cut:
            order[index], order[middle] = order[middle], face
            middle += 1
    return middle


@kernel
def _fill_bins(
    faces: Floats,
    order: Ints,
    first: int,
    end: int,
    axis: int,
    low: float,
    step: float,
    bins: Floats,
) -> None:
    """Row `i` gets the extent and count of bins up to `i`, and row `_BINS + i` of those from it."""
    for row in range(_BINS):
        for column in range(6):
            bins[row, column] = -np.inf
        bins[row, 6] = 0.0
    for index in range(first, end):
        face = order[index]
        row = max(0, min(int((faces[face, axis] - faces[face, axis + 3] - low) / step), _BINS - 1))
        for column in range(6):
            bins[row, column] = max(bins[row, column], faces[face, column])
        bins[row, 6] += 1.0
    for column in range(7):
        below = above = 0.0 if column == 6 else -np.inf
        for row in range(_BINS - 1, -1, -1):
            above = above + bins[row, column] if column == 6 else max(above, bins[row, column])
            bins[_BINS + row, column] = above
        for row in range(_BINS):
            below = below + bins[row, column] if column == 6 else max(below, bins[row, column])
            bins[row, column] = below


@kernel
def _cost(bins: Floats, row: int) -> float:
    x, y, z = bins[row, 0] + bins[row, 3], bins[row, 1] + bins[row, 4], bins[row, 2] + bins[row, 5]
    return (x * y + y * z + z * x) * bins[row, 6]
