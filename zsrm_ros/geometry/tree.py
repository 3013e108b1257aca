"""A bounding volume hierarchy over the faces of a scene."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from zsrm_ros.arrays import Floats, Ints
from zsrm_ros.city.faces import Faces
from zsrm_ros.geometry.compiling import entry, inline, inner

LEVEL_NORMAL_UP = 0.99985  # Within 1 degree of level, a face reflects every satellite upwards.
MAX_DEPTH = 128
WIDTH = 16
_SINGLE_ROUNDING = 1e-6  # Several times the relative error of a test in single precision.
_NO_BOX = (0.0, 0.0, -1e9, 0.0, 0.0, 0.0, 0.0)  # far under any antenna
_BINS = 8
_HALVE_FROM_DEPTH = 80  # Splitting by count from here on keeps any tree under MAX_DEPTH.

Boxes = NDArray[np.float32]


class Tree(NamedTuple):
    """Faces, and nested boxes about them. Node 0 is the root.

    A node has WIDTH boxes in single precision, so that vector instructions test them at once.
    """

    vertices_m: Floats
    starts: Ints
    normals: Floats
    # (N, 7, WIDTH): the centre, half the size, and the greatest upward part of a normal in the
    # box, level faces aside
    boxes: Boxes
    links: Ints  # (N, WIDTH): the node in each box, or -1 - face


def build_tree(faces: Faces) -> Tree:
    """Index the faces, of which there must be at least one."""
    # Copies, because numba would compile anew for read-only or strided arrays.
    vertices_m = np.array(faces.vertices_m, dtype=np.float64, order="C")
    starts = np.array(faces.starts, dtype=np.int64)
    normals = np.array(faces.normals, dtype=np.float64, order="C")
    extents, halves = _binary_tree(vertices_m, starts, normals)
    members, links = np.full((2, len(normals), WIDTH), -1)
    used = _widen(extents, halves, members, links)

    high_m, low_m = extents[:, :3], -extents[:, 3:6]
    padding_m = _SINGLE_ROUNDING * np.abs(extents[:, :6]).max(axis=1, keepdims=True)
    boxes = np.hstack([(high_m + low_m) / 2, (high_m - low_m) / 2 + padding_m, extents[:, 6:]])
    boxes = np.vstack([boxes, _NO_BOX]).astype(np.float32)[members[:used]]
    return Tree(vertices_m, starts, normals, boxes.transpose(0, 2, 1).copy(), links[:used].copy())


def _binary_tree(vertices_m: Floats, starts: Ints, normals: Floats) -> tuple[Floats, Ints]:
    """Each node's extent, and the first of its two adjacent halves or else -1 - face.

    An extent is the upper corner, the lower one negated, and the tilt: all merge by maximum.
    """
    count, nodes = len(normals), 2 * len(normals) - 1
    tilts = np.where(normals[:, 2] < LEVEL_NORMAL_UP, np.maximum(normals[:, 2], 0.0), 0.0)
    corners = np.maximum.reduceat(np.hstack([vertices_m, -vertices_m]), starts[:-1])
    extents, halves = np.empty((nodes, 7)), np.empty(nodes, np.int64)
    ranges, bins = np.empty((nodes, 3), np.int64), np.empty((2 * _BINS, 7))
    _grow(np.column_stack([corners, tilts]), np.arange(count), ranges, bins, extents, halves)
    return extents, halves


@entry
def _widen(extents: Floats, halves: Ints, members: Ints, links: Ints) -> int:
    """Gather binary nodes into wide ones by opening the largest first, and count those."""
    members[0, 0] = 0
    node, used = 0, 1
    while node < used:
        for filled in range(1, WIDTH):
            widest, greatest = -1, -1.0
            for slot in range(filled):
                member = members[node, slot]
                if halves[member] >= 0 and _surface(extents, member) > greatest:
                    widest, greatest = slot, _surface(extents, member)
            if widest < 0:
                break
            members[node, widest] = halves[members[node, widest]]
            members[node, filled] = members[node, widest] + 1
        for slot in range(WIDTH):
            member = members[node, slot]
            if member >= 0 and halves[member] >= 0:
                members[used, 0], links[node, slot] = member, used
                used += 1
            elif member >= 0:
                links[node, slot] = halves[member]
        node += 1
    return used


@entry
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
        if not first < middle < end:
            middle = (first + end) // 2
        links[node] = used
        ranges[used, 0], ranges[used, 1], ranges[used, 2] = first, middle, depth + 1
        ranges[used + 1, 0], ranges[used + 1, 1], ranges[used + 1, 2] = middle, end, depth + 1
        used += 2


@inner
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
            below, above = cut - 1, _BINS + cut
            cost = _surface(bins, below) * bins[below, 6] + _surface(bins, above) * bins[above, 6]
            if cost < best_cost:
                best_cost, best_axis, best_cut = cost, axis, low + cut * step
    middle = first
    for index in range(first, end):
        face = order[index]
        if faces[face, best_axis] - faces[face, best_axis + 3] < best_cut:
            order[index], order[middle] = order[middle], face
            middle += 1
    return middle


@inner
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


@inline
def _surface(extents: Floats, row: int) -> float:
    x, y = extents[row, 0] + extents[row, 3], extents[row, 1] + extents[row, 4]
    return x * y + (x + y) * (extents[row, 2] + extents[row, 5])
