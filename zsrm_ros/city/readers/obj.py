"""Wavefront OBJ meshes. The format knows no buildings, so names and connections must tell."""

import re
from array import array
from collections.abc import Iterator
from typing import IO

import numpy as np

from zsrm_ros.arrays import Bools, Floats, Ints
from zsrm_ros.city import limits
from zsrm_ros.city.faces import area_vectors
from zsrm_ros.city.findings import printable
from zsrm_ros.city.mesh import components, numbered_rows
from zsrm_ros.city.model import Building, Item, MalformedError, Reference, Terrain
from zsrm_ros.city.ragged import next_in_ring, owners, starts_from
from zsrm_ros.city.readers.reading import LEVEL_WITHIN_M, Reading, check_vertex_count
from zsrm_ros.city.sources import Source

BUILT, GROUND, SCENERY = range(3)
# Whole names only: "Road 12" is a road, and "Abbey Road 12" a house.
GROUND_NAME = re.compile(
    r"(terrain|tinrelief|relief|dem|dtm|ground|roads?|streets?|landuse)[\W\d_]*", re.I
)
SCENERY_NAME = re.compile(
    r"((terrain|road)wall|(forest|separation|water|waterbody|bridge|vegetation|plantcover|tree)s?"
    r"(wall)?)[\W\d_]*",
    re.I,
)
REFERENCE = Reference(firm_order=True)
SHEET_WIDTH, BLOCK_WIDTH = 30.0, 500.0  # In the file's unit, which is not known here
UPRIGHT = 0.2  # The largest upward part of a wall's normal
WALL_SHARE = 0.01  # Of a body's area. The widest warehouse has more.
SQUARE = 0.01  # About half a degree
CLEAR_SHARE = 0.2


class _File:
    """Vertices, faces, and for each face its object, its group and what it shows."""

    def __init__(self, text: IO[str]) -> None:
        self._numbers, self._corners, self._counts = array("d"), array("q"), array("q")
        self._labels = array("q")
        self.names: dict[str, int] = {"": 0}
        self._current = {"o": "", "g": "", "usemtl": ""}
        self._label = (0, 0, BUILT)
        for number, words in _statements(text):
            try:
                self._add(words)
            except (ValueError, OverflowError):
                raise MalformedError(
                    f"line {number}: cannot read '{printable(' '.join(words))}'"
                ) from None
        self.vertices = np.array(self._numbers).reshape(-1, 3)
        self.corners, self.starts = (
            np.array(self._corners, dtype=np.int64),
            starts_from(self._counts),
        )
        self.objects, self.groups, self.kinds = (
            np.array(self._labels, dtype=np.int64).reshape(-1, 3).T
        )
        if np.any((self.corners < 0) | (self.corners >= len(self.vertices))):
            raise MalformedError(
                f"has a face that refers to other than its {len(self.vertices):,} vertices"
            )
        if not np.all(np.abs(self.vertices) < 1e12):
            raise MalformedError("has coordinates that are not finite numbers")

    def _add(self, words: list[str]) -> None:
        if words[0] == "v":
            x, y, z = (float(word.replace(",", ".")) for word in words[1:4])
            self._numbers.extend((x, y, z))
        elif words[0] == "f":
            check_vertex_count(len(words) - 1)
            indices = [int(word.partition("/")[0]) for word in words[1:]]
            if len(indices) < 3:
                raise ValueError
            count = len(self._numbers) // 3
            self._corners.extend(index - 1 if index >= 0 else count + index for index in indices)
            self._counts.append(len(indices))
            self._labels.extend(self._label)
        elif words[0] in self._current:
            if words[0] == "o":
                self._current = dict.fromkeys(self._current, "")
            self._current[words[0]] = " ".join(words[1:])
            numbers = [self.names.setdefault(self._current[key], len(self.names)) for key in "og"]
            self._label = (numbers[0], numbers[1], max(map(_kind, self._current.values())))


def read(source: Source, reading: Reading) -> Iterator[Item]:
    with source.text() as text:
        file = _File(text)
    if not len(file.kinds):
        return
    built = np.flatnonzero(file.kinds == BUILT)
    bodies, names = _bodies(file, built)
    vertices = file.vertices
    if len(built) and _is_y_up(file, built, bodies, bool(reading.settings.map_origin)):
        reading.findings.assumed("the buildings stand along y, so y is taken as up and -z as north")
        vertices = vertices[:, [0, 2, 1]] * [1, -1, 1]
    points, starts = vertices[file.corners], file.starts.tolist()

    def surfaces(faces: Ints) -> list[list[Floats]]:
        return [[points[starts[face] : starts[face + 1]]] for face in faces.tolist()]

    is_ground = file.kinds == GROUND
    if len(built) and (sheets := _ground_sheets(points, file.starts, built, bodies)).any():
        reading.findings.assumed("wide, low objects with no walls are taken as terrain")
        is_ground[built[sheets]] = True
        built, bodies = built[~sheets], bodies[~sheets]
    order = np.argsort(bodies, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(bodies[order])) + 1) if len(built) else []:
        solid, name = surfaces(built[rows]), names[bodies[rows[0]]]
        size = np.ptp(np.concatenate([rings[0] for rings in solid]), axis=0)
        if size[:2].min() > BLOCK_WIDTH:
            what = "very wide objects taken as one building; name any ground in them 'terrain'"
            reading.findings.guessed(what, name)
        if size[2] > LEVEL_WITHIN_M:
            yield Building(REFERENCE, name, solids=[solid])
        else:
            reading.findings.skipped("objects with no height", name)
    if len(ground := np.flatnonzero(is_ground)):
        yield from (
            Terrain(REFERENCE, surfaces(rows))
            for rows in np.array_split(ground, len(ground) // 5000 + 1)
        )
    reading.findings.skipped(
        "faces named as water, plants, bridges or fences", count=int(np.sum(file.kinds == SCENERY))
    )


def _statements(text: IO[str]) -> Iterator[tuple[int, list[str]]]:
    pending = ""
    for number, line in enumerate(iter(lambda: text.readline(limits.LINE_CHARACTERS), ""), start=1):
        if len(line := pending + line) >= limits.LINE_CHARACTERS:
            raise MalformedError(
                f"line {number} is longer than the limit of {limits.LINE_CHARACTERS:,} characters"
            )
        line, pending = line.partition("#")[0].strip("\ufeff\x1a \t\n"), ""
        if line.endswith("\\"):
            pending = line[:-1] + " "
        elif words := line.replace(";", " ").split():
            yield number, words


def _kind(name: str) -> int:
    return (
        SCENERY
        if SCENERY_NAME.fullmatch(name)
        else GROUND
        if GROUND_NAME.fullmatch(name)
        else BUILT
    )


def _bodies(file: _File, faces: Ints) -> tuple[Ints, list[str]]:
    """Each face's building, by object, or else by group, or else by the vertices that it shares."""
    welded = numbered_rows(np.round(file.vertices, 8))[1][file.corners]
    is_built = (file.kinds == BUILT)[owners(file.starts)]
    links = welded[is_built], welded[next_in_ring(file.starts)][is_built]
    connected = components(len(file.vertices), *links)[welded[file.starts[faces]]]
    for labels in (file.objects[faces], file.groups[faces]):
        count = len(np.unique(labels))
        # Groups named "wall" and "roof" span the town, and groups of one face are no buildings.
        if (
            count > 1
            and count * 2 >= len(np.unique(connected))
            and np.median(np.bincount(labels)[np.unique(labels)]) >= 4
        ):
            return labels, list(file.names)
    return connected, [""] * len(file.vertices)


def _boxes(points: Floats, starts: Ints, faces: Ints, bodies: Ints) -> tuple[Floats, Floats]:
    """The lowest and the highest corner of each body. Numbers that no face has stay infinite."""
    lows, highs = np.full((2, bodies.max() + 1, 3), [[[np.inf]], [[-np.inf]]])
    np.minimum.at(lows, bodies, np.minimum.reduceat(points, starts[:-1])[faces])
    np.maximum.at(highs, bodies, np.maximum.reduceat(points, starts[:-1])[faces])
    return lows, highs


def _ground_sheets(points: Floats, starts: Ints, faces: Ints, bodies: Ints) -> Bools:
    """For each face, whether its body has no walls and reaches down to the foot of the others."""
    vectors = area_vectors(points, starts)[faces]
    areas = np.linalg.norm(vectors, axis=1)
    upright = np.abs(vectors[:, 2]) < UPRIGHT * areas
    has_walls = np.bincount(bodies, areas * upright) > WALL_SHARE * np.bincount(bodies, areas)
    if not has_walls.any():
        return np.zeros(len(faces), dtype=bool)
    lows, highs = _boxes(points, starts, faces, bodies)
    is_low = lows[:, 2] < np.median(lows[has_walls, 2]) + LEVEL_WITHIN_M
    return np.asarray(
        (~has_walls & is_low & ((highs - lows)[:, :2].min(axis=1) > SHEET_WIDTH))[bodies]
    )


def _is_y_up(file: _File, faces: Ints, bodies: Ints, is_local: bool) -> bool:
    """As graphics programs write by default."""
    points = file.vertices[file.corners]
    _, y, z = _boxes(points, file.starts, faces, bodies)[0][np.unique(bodies)].T
    if not is_local:  # No height is as large as a northing.
        return bool(np.median(np.abs(y)) < limits.HIGHEST_ROOF_M < np.median(np.abs(z)) / 4)
    # Walls and flat roofs are square to the axis that is up, however the buildings are turned.
    vectors = area_vectors(points, file.starts)[faces]
    areas = np.linalg.norm(vectors, axis=1)
    tilts = np.abs(vectors) / np.maximum(areas, 1e-300)[:, None]
    _, y_square, z_square = areas @ ((tilts < SQUARE) | (tilts > 1 - SQUARE**2 / 2))
    if abs(y_square - z_square) > CLEAR_SHARE * areas.sum():
        return bool(y_square > z_square)
    # On a grid of streets, the buildings share their lowest y and not their lowest z.
    stand_at_zero = np.median(np.abs(y)) < 0.01 and np.median(np.abs(z)) > 1
    return bool(np.ptp(z) > max(10, 5 * np.ptp(y)) or (stand_at_zero and z.min() < -1))
