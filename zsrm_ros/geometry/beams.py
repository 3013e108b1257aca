"""The closed form: what a surface can see along one direction.

A beam is a surface swept along a direction. Faces in it are projected back onto the surface and
taken from it, nearest first. The area's beam to the satellite gives the shadow. A wall's beam to
the ground gives the paper's blocked area, and its beam to the satellite the invisible one.
"""

from typing import NamedTuple

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from zsrm_ros.arrays import Floats, Ints
from zsrm_ros.geometry.compiling import inline, inner
from zsrm_ros.geometry.convex import (
    COUNT,
    OVERFLOW,
    Bounds,
    Fragments,
    Plane,
    Vector,
    clip,
    flatten,
    joint_bounds,
    subtract,
    value_at,
)
from zsrm_ros.geometry.tree import WIDTH, Boxes, Tree

Single = np.float32
COPLANAR_M = 1e-3  # A face no farther in front of a surface is part of it, and hides nothing.


class Beam(NamedTuple):
    """Functions of a point in space."""

    to_x: Plane  # where on the surface its ray starts
    to_y: Plane
    front: Plane  # its distance in front of the surface
    above: Plane  # its height over the antenna's plane
    direction: Vector


class Scratch(NamedTuple):
    ring: Floats  # one face in space, while it is clipped
    flat: Floats  # its projection
    stack: Ints  # nodes and faces to visit
    distances: Floats  # of those, along the beam
    occluders: Ints  # the faces that the last call of `carve` found


@inline
def dot(one: Vector, other: Vector) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


@inline
def projection(axis: Plane, front: Plane, direction: Vector) -> Plane:
    """The value of `axis` where a point, moved along `direction`, meets the plane `front`."""
    rate = dot(axis[:3], direction) / dot(front[:3], direction)
    return (
        axis[0] - rate * front[0],
        axis[1] - rate * front[1],
        axis[2] - rate * front[2],
        axis[3] - rate * front[3],
    )


@inline
def beam_from(x_axis: Plane, y_axis: Plane, front: Plane, above: Plane, direction: Vector) -> Beam:
    to_x, to_y = projection(x_axis, front, direction), projection(y_axis, front, direction)
    return Beam(to_x, to_y, front, above, direction)


@inline
def load_face(tree: Tree, face: int, ring: Floats) -> int:
    first, count = tree.starts[face], tree.starts[face + 1] - tree.starts[face]
    for row in range(count):
        for axis in range(3):
            ring[row, axis] = tree.vertices_m[first + row, axis]
    return count


@inline
def _range_in_box(plane: Plane, boxes: Boxes, node: int, slot: int) -> tuple[Single, Single]:
    a, b, c = Single(plane[0]), Single(plane[1]), Single(plane[2])
    middle = a * boxes[node, 0, slot] + b * boxes[node, 1, slot] + c * boxes[node, 2, slot]
    reach = abs(a) * boxes[node, 3, slot] + abs(b) * boxes[node, 4, slot]
    reach += abs(c) * boxes[node, 5, slot]
    return middle - reach, middle + reach


@inline
def _boxes_in_beam(beam: Beam, bounds: Bounds, boxes: Boxes, node: int) -> int:
    """A bit for each of a node's boxes that may reach into the beam."""
    bits = 0
    for slot in range(WIDTH):
        low_x, high_x = _range_in_box(beam.to_x, boxes, node, slot)
        low_y, high_y = _range_in_box(beam.to_y, boxes, node, slot)
        inside = (
            (low_x < Single(bounds[2] - beam.to_x[3]))
            & (high_x > Single(bounds[0] - beam.to_x[3]))
            & (low_y < Single(bounds[3] - beam.to_y[3]))
            & (high_y > Single(bounds[1] - beam.to_y[3]))
            & (_range_in_box(beam.front, boxes, node, slot)[1] > Single(COPLANAR_M - beam.front[3]))
            & (boxes[node, 2, slot] + boxes[node, 5, slot] > Single(-beam.above[3]))
        )
        bits |= inside << slot
    return bits


@inline
def sides_of(beam: Beam, bounds: Bounds, points: Floats, row: int) -> int:
    """A bit for each bound of the beam that a point is beyond."""
    x, y = value_at(beam.to_x, points, row), value_at(beam.to_y, points, row)
    return (
        (x <= bounds[0]) * 1
        + (y <= bounds[1]) * 2
        + (x >= bounds[2]) * 4
        + (y >= bounds[3]) * 8
        + (value_at(beam.front, points, row) <= COPLANAR_M) * 16
        + (points[row, 2] + beam.above[3] <= 0.0) * 32
    )


@inline
def _project_face(tree: Tree, face: int, beam: Beam, bounds: Bounds, scratch: Scratch) -> int:
    """Put what a face hides of the surface in `scratch.flat`, and return its size."""
    all_beyond, any_beyond = 63, 0
    for row in range(tree.starts[face], tree.starts[face + 1]):
        sides = sides_of(beam, bounds, tree.vertices_m, row)
        all_beyond, any_beyond = all_beyond & sides, any_beyond | sides
    if all_beyond:
        return 0
    count = load_face(tree, face, scratch.ring)
    if any_beyond & 16:
        count = clip(scratch.ring, count, beam.front)
    if any_beyond & 32 and beam.direction[2] < 0.0:  # A rising beam never gets that low.
        count = clip(scratch.ring, count, beam.above)
    return flatten(scratch.ring, count, beam.to_x, beam.to_y, scratch.flat)


@inline
def _push_boxes(
    tree: Tree, node: int, beam: Beam, bounds: Bounds, scratch: Scratch, depth: int
) -> int:
    """Stack what a node has in the beam, with the nearest on top, and return the new depth."""
    boxes, stack, distances = tree.boxes, scratch.stack, scratch.distances
    bits, bottom = _boxes_in_beam(beam, bounds, boxes, node), depth
    while bits:
        slot = trailing_zeros(bits)
        bits &= bits - 1
        centre = (boxes[node, 0, slot], boxes[node, 1, slot], boxes[node, 2, slot])
        distance, place = dot(centre, beam.direction), depth
        if beam.front[2] == 1.0:
            distance = -centre[2]
        while place > bottom and distances[place - 1] < distance:
            stack[place], distances[place] = stack[place - 1], distances[place - 1]
            place -= 1
        stack[place], distances[place] = tree.links[node, slot], distance
        depth += 1
    return depth


@inner
def carve(tree: Tree, beam: Beam, fragments: Fragments, scratch: Scratch) -> int:
    """Take from the fragments all that faces hide. Returns how many faces took something."""
    state, bounds = fragments.state, joint_bounds(fragments)
    scratch.stack[0], depth, found = 0, 1, 0
    while depth and state[COUNT] and not state[OVERFLOW]:
        depth -= 1
        link = scratch.stack[depth]
        if link >= 0:
            depth = _push_boxes(tree, link, beam, bounds, scratch, depth)
            continue
        count = _project_face(tree, -1 - link, beam, bounds, scratch)
        if count and subtract(fragments, scratch.flat, count):
            scratch.occluders[found] = -1 - link
            found += 1
            bounds = joint_bounds(fragments)
    return found
