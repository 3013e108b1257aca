"""`sets.geojson`: a feature for every set that is not empty, as RFC 7946 asks."""

import json
from typing import Any, TextIO

import numpy as np
import shapely
from shapely import Polygon
from shapely.affinity import translate

from zsrm_ros.arrays import Floats
from zsrm_ros.gnss.frames import LocalFrame
from zsrm_ros.solution import Solution

FORMAT_VERSION = 1
DECIMALS = 9  # of a degree: a tenth of a millimetre


class SetsWriter:
    """Streams a feature a line. The file is JSON once `finish` has been called."""

    def __init__(self, file: TextIO) -> None:
        self._file, self._separator = file, ""
        file.write(f'{{"type":"FeatureCollection","format_version":{FORMAT_VERSION},"features":[')

    def add(self, solution: Solution) -> None:
        if feature := set_feature(solution):
            text = json.dumps(feature, separators=(",", ":"), allow_nan=False)
            self._file.write(f"{self._separator}\n{text}")
            self._separator = ","

    def finish(self) -> None:
        self._file.write("\n]}\n")


def set_feature(solution: Solution) -> dict[str, Any] | None:
    found, frame = solution.position_set, solution.frame
    if found is None or frame is None or not solution.status.has_fix:
        return None
    polygons = [
        (number, polygon)
        for number, mode in enumerate(found.modes)
        for polygon in _in_degrees(mode, frame, solution.height_m)
    ]
    if not polygons:
        return None
    return {
        "type": "Feature",
        "properties": {
            "gps_week": int(solution.time.week),
            "gps_tow_s": round(float(solution.time.tow_s), 3),
            "status": solution.status.value,
            "area_m2": round(sum(mode.area for mode in found.modes), 2),
            "selected_mode": int(found.selected),
            "mode_probabilities": [round(float(share), 4) for share in found.probabilities],
            "polygon_modes": [number for number, _ in polygons],
        },
        "geometry": {"type": "MultiPolygon", "coordinates": [_rings(p) for _, p in polygons]},
    }


def _in_degrees(mode: Polygon, frame: LocalFrame, height_m: float) -> list[Polygon]:
    """Usually one polygon. Rounding can pinch a thin mode in two, and the antimeridian cuts."""

    def to_degrees(points_m: Floats) -> Floats:
        lifted_m = np.column_stack([points_m, np.full(len(points_m), height_m)])
        latitude_deg, longitude_deg, _ = frame.to_geodetic(lifted_m)
        turns = np.round((frame.longitude_deg - longitude_deg) / 360)
        return np.column_stack([longitude_deg + 360 * turns, latitude_deg]).round(DECIMALS)

    polygon = shapely.transform(mode, to_degrees)
    west_deg, _, east_deg, _ = polygon.bounds
    if west_deg >= -180 and east_deg <= 180 and polygon.is_valid:
        return [polygon]
    whole, earth = shapely.make_valid(polygon), shapely.box(-180, -90, 180, 90)
    cuts = [translate(whole, shift_deg) & earth for shift_deg in (0, -360, 360)]
    parts = shapely.get_parts(shapely.get_parts(cuts))
    return [part for part in parts if isinstance(part, Polygon) and not part.is_empty]


def _rings(polygon: Polygon) -> list[Any]:
    """The outline counter-clockwise, then the holes clockwise."""
    return [
        shapely.get_coordinates(ring)[:: 1 if ring.is_ccw == (number == 0) else -1].tolist()
        for number, ring in enumerate(shapely.get_rings(polygon))
    ]
