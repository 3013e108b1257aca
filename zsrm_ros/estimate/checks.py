"""Checks of the set-up against what the ranges say: the heights, and the map's place."""

import math

from zsrm_ros.city.city import City
from zsrm_ros.estimate.estimator import Evidence
from zsrm_ros.estimate.site import Sites
from zsrm_ros.solution import Solution, Status

FAR_FROM_MAP_M = 1000.0
METRES_PER_DEGREE = 111_200.0

IMPLAUSIBLE_HEIGHTS = (
    "Implausible heights: the ranges put the antenna far from the height that the map and the "
    "settings give it. Check geoid_height, ground_height and map_heights."
)
GUESSED_DATUM = (
    "The map's heights are above sea level, and no geoid height is known, so zero is taken; "
    "that can be 100 m out. Give geoid_height, geoid_grid or ground_height."
)
UNUSED_GROUND = (
    "No geoid height is known, so ground_height cannot hold the fix's height. "
    "Give geoid_height or geoid_grid for a better fix."
)


class SetUpChecks:
    """Words each fault the same way for as long as it lasts, so that callers can show it once."""

    def __init__(self, sites: Sites, city: City | None) -> None:
        self._sites, self._city = sites, city
        self._far: str | None = None
        self._has_been_near = False

    def warnings(self, solution: Solution, evidence: Evidence) -> tuple[str, ...]:
        if solution.frame is None:
            return ()
        latitude_deg, longitude_deg = solution.latitude_deg, solution.longitude_deg
        if self._city and not self._has_been_near:
            far = _far_from_map(self._city, latitude_deg, longitude_deg)
            self._has_been_near = far is None
            self._far = far and (self._far or far)
        warnings = [self._far] if self._far else []
        if solution.status is Status.SINGLE_POINT:
            return tuple(warnings)

        site = self._sites.at(solution.frame, evidence.undulation_m)
        point_m = site.frame.from_geodetic(latitude_deg, longitude_deg, solution.height_m)
        if evidence.range_height and evidence.range_height.contradicts(site.known_up_m(point_m)):
            warnings.append(IMPLAUSIBLE_HEIGHTS)
        if solution.status is Status.MATCHED and site.guesses_datum(point_m):
            warnings.append(GUESSED_DATUM)
        if site.given_ground_m is not None and site.geoid_m is None:
            warnings.append(UNUSED_GROUND)
        return tuple(warnings)


def _far_from_map(city: City, latitude_deg: float, longitude_deg: float) -> str | None:
    """A warning that gives both places, if this one is far outside the map's bounds."""
    west, south, east, north = city.bounds
    width_deg = (east - west) % 360
    eastward_deg = abs((longitude_deg - west - width_deg / 2 + 180) % 360 - 180) - width_deg / 2
    northward_deg = max(south - latitude_deg, latitude_deg - north)
    outside_deg = max(eastward_deg * math.cos(math.radians(latitude_deg)), northward_deg)
    if outside_deg * METRES_PER_DEGREE < FAR_FROM_MAP_M:
        return None
    return (
        f"The drive has not come near the map: it began at latitude {latitude_deg:.4f}, "
        f"longitude {longitude_deg:.4f}, and the map lies about latitude "
        f"{(south + north) / 2:.4f}, longitude {(west + width_deg / 2 + 180) % 360 - 180:.4f}. "
        "Check the map file and map_crs."
    )
