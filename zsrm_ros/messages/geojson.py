"""An epoch's whole set as GeoJSON (RFC 7946)."""

import numpy as np
import shapely
from shapely import Polygon

from zsrm_ros.gnss.frames import LocalFrame
from zsrm_ros.messages.topics import Content
from zsrm_ros.solution import Solution

DEGREE_DECIMALS = 9  # a tenth of a millimetre, so that rounding cannot make thin modes cross


def feature_collection(solution: Solution) -> Content:
    """The fix as the first feature, with the epoch's status, then a feature for each mode."""
    time = {"gps_week": int(solution.time.week), "gps_tow_s": float(solution.time.tow_s)}
    point = None
    if solution.status.has_fix:
        coordinates = [solution.longitude_deg, solution.latitude_deg, solution.height_m]
        point = {"type": "Point", "coordinates": [float(value) for value in coordinates]}
    features = [_feature(point, **time, status=solution.status.value, reason=solution.reason)]
    found = solution.position_set
    if point and found is not None and solution.frame is not None:
        features += [
            _feature(
                _polygon(mode, solution.frame, solution.height_m),
                **time,
                probability=float(found.probabilities[number]),
                selected=bool(number == found.selected),
                area_m2=round(mode.area, 2),
            )
            for number, mode in enumerate(found.modes)
        ]
    return {"type": "FeatureCollection", "features": features}


def _feature(geometry: Content | None, **properties: object) -> Content:
    return {"type": "Feature", "geometry": geometry, "properties": properties}


def _polygon(mode: Polygon, frame: LocalFrame, height_m: float) -> Content:
    rings = []
    for ring in shapely.get_rings(shapely.geometry.polygon.orient(mode)):
        east_north_m = shapely.get_coordinates(ring)
        points_m = np.column_stack([east_north_m, np.full(len(east_north_m), height_m)])
        latitude_deg, longitude_deg, _ = frame.to_geodetic(points_m)
        rings.append(np.column_stack([longitude_deg, latitude_deg]).round(DEGREE_DECIMALS).tolist())
    return {"type": "Polygon", "coordinates": rings}
