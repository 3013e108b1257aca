"""The compiled steps that turn beams into one satellite's shadow and echo pieces."""

import math
from typing import NamedTuple

import numpy as np

from zsrm_ros.arrays import Floats, Ints
from zsrm_ros.geometry.beams import (
    Beam,
    Scratch,
    beam_from,
    carve,
    dot,
    load_face,
    projection,
    sides_of,
)
from zsrm_ros.geometry.compiling import entry, inline, inner
from zsrm_ros.geometry.convex import (
    COUNT,
    OVERFLOW,
    USED,
    Fragments,
    Plane,
    Vector,
    add_fragment,
    clip,
    flatten,
)
from zsrm_ros.geometry.tree import WIDTH, Tree

GRAZING = 1e-4  # The sine of the flattest angle at which a ray counts as meeting a plane.
_EAST, _NORTH = (1.0, 0.0, 0.0, 0.0), (0.0, 1.0, 0.0, 0.0)


class Square(NamedTuple):
    """The area, as functions of a point in space."""

    x_axis: Plane
    y_axis: Plane
    above: Plane
    half_m: float


class Output(NamedTuple):
    """Pieces as they are found."""

    vertices_m: Floats
    starts: Ints
    delays: Floats


@entry
def cast_shadow(
    tree: Tree, square: Square, sky: Vector, fragments: Fragments, scratch: Scratch, out: Output
) -> int:
    """Write the shadow of each face that shades what no nearer one does, and count them."""
    half, above = square.half_m, square.above
    # Shadows run along the azimuth, so their bounds are tightest in axes that follow it.
    level = math.sqrt(sky[0] * sky[0] + sky[1] * sky[1])
    cosine, sine = (sky[0] / level, sky[1] / level) if level > 1e-9 else (1.0, 0.0)
    for corner in range(4):
        x, y = half if corner in (1, 2) else -half, half if corner >= 2 else -half
        east, north = _place(square, x, y)
        scratch.flat[corner, 0] = cosine * east + sine * north
        scratch.flat[corner, 1] = cosine * north - sine * east
    _start_with(fragments, scratch.flat, np.int64(4))
    beam = beam_from((cosine, sine, 0.0, 0.0), (-sine, cosine, 0.0, 0.0), above, above, sky)
    landing = beam_from(square.x_axis, square.y_axis, above, above, sky)
    pieces = np.int64(0)
    for index in range(carve(tree, beam, fragments, scratch)):
        count = _part_over_area(tree, scratch.occluders[index], landing, half, scratch.ring)
        pieces = _emit(scratch, count, above, sky, fragments, out, pieces)
    return pieces


@entry
def find_reflectors(tree: Tree, square: Square, sky: Vector, stack: Ints, found: Ints) -> int:
    """List the faces that face the satellite and are high enough to reflect it into the area."""
    boxes, normals = tree.boxes, tree.normals
    east, north = _place(square, 0.0, 0.0)
    half = square.half_m * (abs(square.x_axis[0]) + abs(square.x_axis[1]))
    stack[0], depth, count = 0, 1, 0
    while depth:
        depth -= 1
        node = stack[depth]
        for slot in range(WIDTH):
            height = boxes[node, 2, slot] + boxes[node, 5, slot] + square.above[3]
            gap_x = max(abs(boxes[node, 0, slot] - east) - boxes[node, 3, slot] - half, 0.0)
            gap_y = max(abs(boxes[node, 1, slot] - north) - boxes[node, 4, slot] - half, 0.0)
            sine = max(sky[2] - 2 * boxes[node, 6, slot], 0.0)  # of the box's flattest echo
            if height <= 0.0 or (gap_x**2 + gap_y**2 + height**2) * sine**2 > height**2:
                continue
            link = tree.links[node, slot]
            if link >= 0:
                stack[depth] = link
                depth += 1
                continue
            face = -1 - link
            facing = dot((normals[face, 0], normals[face, 1], normals[face, 2]), sky)
            found[count] = face
            count += (facing > GRAZING) & (sky[2] - 2 * facing * normals[face, 2] > GRAZING)
    return count


@entry
def cast_echoes(
    tree: Tree,
    square: Square,
    sky: Vector,
    reflectors: Ints,
    fragments: Fragments,
    scratch: Scratch,
    out: Output,
) -> int:
    """Write each reflector's potential area less its blocked and invisible ones."""
    pieces, ring, half = np.int64(0), scratch.ring, square.half_m
    for face in reflectors:
        normal = (tree.normals[face, 0], tree.normals[face, 1], tree.normals[face, 2])
        twice = 2 * dot(normal, sky)
        echo = (twice * normal[0] - sky[0], twice * normal[1] - sky[1], twice * normal[2] - sky[2])
        landing = beam_from(square.x_axis, square.y_axis, square.above, square.above, echo)
        count = _part_over_area(tree, face, landing, half, ring)
        if count == 0:
            continue
        across, upward, front = _axes_of(normal, (ring[0, 0], ring[0, 1], ring[0, 2]))
        count = flatten(ring, count, across, upward, scratch.flat)
        if count == 0:
            continue
        _start_with(fragments, scratch.flat, count)
        for direction in (echo, sky):
            beam = beam_from(across, upward, front, square.above, direction)
            carve(tree, beam, fragments, scratch)
        for index in range(fragments.state[COUNT]):
            count = _lift(fragments, index, across, upward, front, ring)
            piece, pieces = (
                pieces,
                _emit(scratch, count, square.above, echo, fragments, out, pieces),
            )
            # The excess path is twice the distance from the face, times the cosine of incidence.
            out.delays[piece, 0], out.delays[piece, 1] = twice * front[0], twice * front[1]
            out.delays[piece, 2] = twice * (front[3] - front[2] * square.above[3])
    return pieces


@inline
def _place(square: Square, x: float, y: float) -> tuple[float, float]:
    """East and north, from the area's own coordinates."""
    x_axis, y_axis = square.x_axis, square.y_axis
    x, y = x - x_axis[3], y - y_axis[3]
    return x * x_axis[0] + y * y_axis[0], x * x_axis[1] + y * y_axis[1]


@inline
def _start_with(fragments: Fragments, flat: Floats, count: int) -> None:
    for row in range(count):
        fragments.points[row, 0], fragments.points[row, 1] = flat[row, 0], flat[row, 1]
    fragments.state[COUNT], fragments.state[USED] = 0, count
    add_fragment(fragments, np.int64(0), count)


@inline
def _part_over_area(tree: Tree, face: int, beam: Beam, half: float, ring: Floats) -> int:
    """Put the part of a face that is in the area's beam in `ring`, and return its size."""
    all_beyond, any_beyond = 63, 0
    for row in range(tree.starts[face], tree.starts[face + 1]):
        sides = sides_of(beam, (-half, -half, half, half), tree.vertices_m, row)
        all_beyond, any_beyond = all_beyond & sides, any_beyond | sides
    if all_beyond:
        return 0
    count = load_face(tree, face, ring)
    if any_beyond & 32:
        count = clip(ring, count, beam.above)
    for side in range(4):
        if any_beyond >> side & 1:
            a, b, c, d = beam.to_y if side & 1 else beam.to_x
            sign = 1.0 if side < 2 else -1.0
            count = clip(ring, count, (sign * a, sign * b, sign * c, sign * d + half))
    return count


@inline
def _axes_of(normal: Vector, origin: Vector) -> tuple[Plane, Plane, Plane]:
    """A face's own coordinates. The first is level, so that walls have tight bounds in them."""
    level = math.sqrt(normal[0] * normal[0] + normal[1] * normal[1])
    across = (-normal[1] / level, normal[0] / level, 0.0) if level > 1e-9 else (1.0, 0.0, 0.0)
    upward = (-normal[2] * across[1], normal[2] * across[0], level)
    return (
        (*across, -dot(across, origin)),
        (*upward, -dot(upward, origin)),
        (*normal, -dot(normal, origin)),
    )


@inline
def _lift(
    fragments: Fragments, index: int, across: Plane, upward: Plane, front: Plane, ring: Floats
) -> int:
    """Put a fragment of a face back in space."""
    first, count = fragments.spans[index, 0], fragments.spans[index, 1]
    if 2 * count > len(ring):
        fragments.state[OVERFLOW] = 1
        return 0
    for row in range(count):
        x = fragments.points[first + row, 0] - across[3]
        y = fragments.points[first + row, 1] - upward[3]
        for axis in range(3):
            ring[row, axis] = x * across[axis] + y * upward[axis] - front[3] * front[axis]
    return count


@inner
def _emit(
    scratch: Scratch,
    count: int,
    above: Plane,
    direction: Vector,
    fragments: Fragments,
    out: Output,
    pieces: int,
) -> int:
    """Project `scratch.ring` onto the antenna's plane as one more piece; return the new count."""
    to_east, to_north = projection(_EAST, above, direction), projection(_NORTH, above, direction)
    count = flatten(scratch.ring, count, to_east, to_north, scratch.flat)
    first = out.starts[pieces]
    if pieces + 2 > len(out.starts) or first + count > len(out.vertices_m):
        fragments.state[OVERFLOW] = 1
        return pieces
    for row in range(count):
        out.vertices_m[first + row, 0] = scratch.flat[row, 0]
        out.vertices_m[first + row, 1] = scratch.flat[row, 1]
    out.starts[pieces + 1] = first + count
    return pieces + (count > 0)
