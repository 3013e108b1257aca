"""WGS 84 coordinates, and the local east-north-up frame."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from zsrm_ros.arrays import Floats

SEMI_MAJOR_AXIS_M = 6_378_137.0  # WGS 84
FLATTENING = 1 / 298.257223563
ECCENTRICITY_SQUARED = FLATTENING * (2 - FLATTENING)


def geodetic_to_ecef(
    latitude_deg: ArrayLike, longitude_deg: ArrayLike, height_m: ArrayLike
) -> Floats:
    """Earth-centred coordinates, shape (..., 3), from ellipsoidal ones."""
    latitude, longitude = np.radians(latitude_deg), np.radians(longitude_deg)
    sine, height = np.sin(latitude), np.asarray(height_m)
    normal_m = SEMI_MAJOR_AXIS_M / np.sqrt(1 - ECCENTRICITY_SQUARED * sine**2)
    off_axis_m = (normal_m + height) * np.cos(latitude)
    z_m = (normal_m * (1 - ECCENTRICITY_SQUARED) + height) * sine
    parts = off_axis_m * np.cos(longitude), off_axis_m * np.sin(longitude), z_m
    return np.stack(np.broadcast_arrays(*parts), axis=-1)


def ecef_to_geodetic(ecef_m: Floats) -> tuple[Floats, Floats, Floats]:
    """Latitude and longitude in degrees, and ellipsoidal height, by Bowring's formula."""
    x, y, z = ecef_m[..., 0], ecef_m[..., 1], ecef_m[..., 2]
    off_axis_m = np.hypot(x, y)
    reduced = np.arctan2(z, off_axis_m * (1 - FLATTENING))
    reach_m = ECCENTRICITY_SQUARED * SEMI_MAJOR_AXIS_M
    latitude = np.arctan2(
        z + reach_m / (1 - FLATTENING) * np.sin(reduced) ** 3,
        off_axis_m - reach_m * np.cos(reduced) ** 3,
    )
    sine = np.sin(latitude)
    surface_m = SEMI_MAJOR_AXIS_M * np.sqrt(1 - ECCENTRICITY_SQUARED * sine**2)
    height_m = off_axis_m * np.cos(latitude) + z * sine - surface_m
    return np.degrees(latitude), np.degrees(np.arctan2(y, x)), height_m


@dataclass(frozen=True)
class LocalFrame:
    """East, north and up in metres, about an origin with an ellipsoidal height."""

    latitude_deg: float
    longitude_deg: float
    height_m: float = 0.0

    @classmethod
    def at(cls, ecef_m: Floats) -> LocalFrame:
        return cls(*(float(value) for value in ecef_to_geodetic(ecef_m)))

    @cached_property
    def origin_ecef_m(self) -> Floats:
        return geodetic_to_ecef(self.latitude_deg, self.longitude_deg, self.height_m)

    @cached_property
    def axes(self) -> Floats:
        """Rows are the east, north and up unit vectors in ECEF."""
        latitude, longitude = math.radians(self.latitude_deg), math.radians(self.longitude_deg)
        sin_lat, cos_lat = math.sin(latitude), math.cos(latitude)
        sin_lon, cos_lon = math.sin(longitude), math.cos(longitude)
        return np.array(
            [
                [-sin_lon, cos_lon, 0.0],
                [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
                [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
            ]
        )

    def from_ecef(self, ecef_m: Floats) -> Floats:
        return (ecef_m - self.origin_ecef_m) @ self.axes.T

    def to_ecef(self, enu_m: Floats) -> Floats:
        return enu_m @ self.axes + self.origin_ecef_m

    def from_geodetic(
        self, latitude_deg: ArrayLike, longitude_deg: ArrayLike, height_m: ArrayLike
    ) -> Floats:
        return self.from_ecef(geodetic_to_ecef(latitude_deg, longitude_deg, height_m))

    def to_geodetic(self, enu_m: Floats) -> tuple[Floats, Floats, Floats]:
        return ecef_to_geodetic(self.to_ecef(enu_m))


def unit_directions(azimuth_rad: Floats, elevation_rad: Floats) -> Floats:
    """East-north-up unit vectors, shape (n, 3). Azimuths are clockwise from north."""
    level = np.cos(elevation_rad)
    east, north = level * np.sin(azimuth_rad), level * np.cos(azimuth_rad)
    return np.column_stack([east, north, np.sin(elevation_rad)])
