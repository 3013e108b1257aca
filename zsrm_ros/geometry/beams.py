"""The closed form: what a surface can see along one direction.

A beam is a surface swept along a direction. Faces in it are projected back onto the surface and
taken from it, nearest first. The area's beam to the satellite gives the shadow. A wall's beam to
the ground gives the paper's blocked area, and its beam to the satellite the invisible one.
"""

from typing import NamedTuple

from zsrm_ros.arrays import Floats, Ints
from zsrm_ros.compiled import kernel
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
from zsrm_ros.geometry.tree import Tree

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
    stack: Ints  # nodes to visit
    occluders: Ints  # the faces that the last call of `carve` found


@kernel
def dot(one: Vector, other: Vector) -> float:
    return one[0] * other[0] + one[1] * other[1] + one[2] * other[2]


@kernel
def projection(axis: Plane, front: Plane, direction: Vector) -> Plane:
    """The value of `axis` where a point, moved along `direction`, meets the plane `front`."""
    rate = dot(axis[:3], direction) / dot(front[:3], direction)
    return (
        axis[0] - rate * front[0],
        axis[1] - rate * front[1],
        axis[2] - rate * front[2],
        axis[3] - rate * front[3],
    )


@kernel
def beam_from(x_axis: Plane, y_axis: Plane, front: Plane, above: Plane, direction: Vector) -> Beam:
    to_x, to_y = projection(x_axis, front, direction), projection(y_axis, front, direction)
    return Beam(to_x, to_y, front, above, direction)


@kernel
def load_face(tree: Tree, face: int, ring: Floats) -> int:
    first, count = tree.starts[face], tree.starts[face + 1] - tree.starts[face]
    for row in range(count):
        for axis in range(3):
            ring[row, axis] = tree.vertices_m[first + row, axis]
    return count


@kernel
def _range_in_box(plane: Plane, boxes: Floats, node: int) -> tuple[float, float]:
    middle = value_at(plane, boxes, node)
    reach = abs(plane[0]) * boxes[node, 3] + abs(plane[1]) * boxes[node, 4]
    reach += abs(plane[2]) * boxes[node, 5]
    return middle - reach, middle + reach


@kernel
def box_in_beam(beam: Beam, bounds: Bounds, boxes: Floats, node: int) -> bool:
    low_x, high_x = _range_in_box(beam.to_x, boxes, node)
    low_y, high_y = _range_in_box(beam.to_y, boxes, node)
    return (
        (low_x < bounds[2])
        & (high_x > bounds[0])
        & (low_y < bounds[3])
        & (high_y > bounds[1])
        & (_range_in_box(beam.front, boxes, node)[1] > COPLANAR_M)
        & (boxes[node, 2] + boxes[node, 5] + beam.above[3] > 0.0)
    )


@kernel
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


@kernel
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


@kernel
def carve(tree: Tree, beam: Beam, fragments: Fragments, scratch: Scratch) -> int:
    """Take from the fragments all that faces hide. Returns how many faces took something."""
    boxes, stack, state = tree.boxes_m, scratch.stack, fragments.state
    along = (*beam.direction, 0.0)
    bounds = joint_bounds(fragments)
    stack[0], depth, found = 0, 1, 0
    while depth and state[COUNT] and not state[OVERFLOW]:
        depth -= 1
        node = stack[depth]
        if not box_in_beam(beam, bounds, boxes, node):
            continue
        link = tree.links[node]
        if link >= 0:
            second_is_nearer = value_at(along, boxes, link + 1) < value_at(along, boxes, link)
            stack[depth], stack[depth + 1] = link + 1 - second_is_nearer, link + second_is_nearer
            depth += 2
            continue
        count = _project_face(tree, -1 - link, beam, bounds, scratch)
        if count and subtract(fragments, scratch.flat, count):
            scratch.occluders[found] = -1 - link
            found += 1
            bounds = joint_bounds(fragments)
    return found
