"""The town as a map file, in a format that holds what the scenario wants known."""

import json
from typing import Any

import numpy as np

from zsrm_ros.simulate.scenario import Scenario
from zsrm_ros.simulate.town import Building, Town

TITLE = "Simulated town"
_MILLIMETRE = 0.001


def map_file(town: Town, scenario: Scenario) -> tuple[str, str]:
    """The file's name and text."""
    if not scenario.slope:
        return "town.geojson", _geojson(town)
    if scenario.building_bases:
        return "town.city.json", _cityjson(town)
    return "town.kml", _kml(town)


def _ring(town: Town, building: Building) -> list[list[float]]:
    """Longitude and latitude, with the first corner again at the end."""
    corners = np.column_stack(town.degrees(building.footprint_m)[::-1]).round(9).tolist()
    return [*corners, corners[0]]


def _geojson(town: Town) -> str:
    """Footprints, with heights above the ground."""
    features = [
        {
            "type": "Feature",
            "properties": {"height": round(building.roof_m - building.base_m, 3)},
            "geometry": {"type": "Polygon", "coordinates": [_ring(town, building)]},
        }
        for building in town.buildings
    ]
    return json.dumps({"type": "FeatureCollection", "name": TITLE, "features": features})


def _kml(town: Town) -> str:
    """Roofs above sea level, and no word of the ground."""
    placemarks = [
        "<Placemark><Polygon><extrude>1</extrude><altitudeMode>absolute</altitudeMode>"
        "<outerBoundaryIs><LinearRing><coordinates>"
        + " ".join(f"{x:.9f},{y:.9f},{building.roof_m}" for x, y in _ring(town, building))
        + "</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark>\n"
        for building in town.buildings
    ]
    return (
        '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">\n'
        f"<Document><name>{TITLE}</name>\n{''.join(placemarks)}</Document></kml>\n"
    )


def _cityjson(town: Town) -> str:
    """Solids in UTM, with bases and roofs above sea level."""
    from pyproj import Transformer

    zone = int((town.frame.longitude_deg + 180) % 360 // 6) + 1
    epsg = (32_600 if town.frame.latitude_deg >= 0 else 32_700) + zone
    to_utm = Transformer.from_crs(4326, epsg, always_xy=True).transform
    vertices: list[list[int]] = []
    objects = {}
    for number, building in enumerate(town.buildings):
        x_m, y_m = to_utm(*town.degrees(building.footprint_m)[::-1])
        objects[f"building-{number}"] = _solid(len(vertices), len(x_m))
        for z_m in (building.base_m, building.roof_m):
            ring_m = np.column_stack([x_m, y_m, np.full_like(x_m, z_m)])
            vertices += np.round(ring_m / _MILLIMETRE).astype(int).tolist()
    system = f"https://www.opengis.net/def/crs/EPSG/0/{epsg}"
    return json.dumps(
        {
            "type": "CityJSON",
            "version": "2.0",
            "metadata": {"title": TITLE, "referenceSystem": system},
            "transform": {"scale": [_MILLIMETRE] * 3, "translate": [0.0, 0.0, 0.0]},
            "CityObjects": objects,
            "vertices": vertices,
        }
    )


def _solid(first: int, corners: int) -> dict[str, Any]:
    base = list(range(first, first + corners))
    sides = zip(base, [*base[1:], first], strict=True)
    walls = [[start, end, end + corners, start + corners] for start, end in sides]
    shell = [[ring] for ring in (base[::-1], [index + corners for index in base], *walls)]
    return {"type": "Building", "geometry": [{"type": "Solid", "lod": "1", "boundaries": [shell]}]}
