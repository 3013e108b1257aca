"""Delays in the ionosphere and the troposphere."""

import math

import numpy as np

from zsrm_ros.arrays import Floats
from zsrm_ros.gnss.bands import SPEED_OF_LIGHT_MPS
from zsrm_ros.gnss.frames import LocalFrame
from zsrm_ros.gnss.records import Klobuchar
from zsrm_ros.gnss.time import GpsTime

# GPS's broadcast of 1 January 2004, midway down a solar cycle. RTKLIB falls back on it too.
TYPICAL_IONOSPHERE = Klobuchar(
    "G", (1.118e-8, -7.451e-9, -5.961e-8, 1.192e-7), (1.167e5, -2.294e5, -1.311e5, 1.049e6)
)
_NIGHT_DELAY_S = 5e-9
_MAX_AMPLITUDE_S = 2e-7  # 60 m at the zenith: more than any storm, so the terms are damaged
_RELATIVE_HUMIDITY = 0.7


def ionosphere_delay_m(
    terms: Klobuchar | None,
    time: GpsTime,
    frame: LocalFrame,
    azimuth_rad: Floats,
    elevation_rad: Floats,
) -> Floats:
    """The code delay on L1, by IS-GPS-200, figure 20-4. Angles there are in semicircles."""
    terms = terms or TYPICAL_IONOSPHERE
    elevation = np.maximum(elevation_rad, 0.0) / math.pi
    to_pierce_point = 0.0137 / (elevation + 0.11) - 0.022
    latitude = frame.latitude_deg / 180 + to_pierce_point * np.cos(azimuth_rad)
    latitude = np.minimum(np.maximum(latitude, -0.416), 0.416)
    eastward = to_pierce_point * np.sin(azimuth_rad) / np.cos(latitude * math.pi)
    longitude = frame.longitude_deg / 180 + eastward
    if terms.system == "C":  # BeiDou fits its terms to geographic latitude.
        latitude = np.abs(latitude)
    else:
        latitude = latitude + 0.064 * np.cos((longitude - 1.617) * math.pi)

    powers = latitude[..., None] ** np.arange(4)
    amplitude_s = np.minimum(np.maximum(powers @ terms.alpha, 0.0), _MAX_AMPLITUDE_S)
    period_s = np.maximum(powers @ terms.beta, 72_000.0)
    local_time_s = (43_200 * longitude + time.tow_s) % 86_400
    phase_squared = (2 * math.pi * (local_time_s - 50_400) / period_s) ** 2
    daylight = (1 - phase_squared / 2 + phase_squared**2 / 24) * (phase_squared < 1.57**2)
    slant = 1 + 16 * (0.53 - elevation) ** 3
    return SPEED_OF_LIGHT_MPS * slant * (_NIGHT_DELAY_S + amplitude_s * daylight)


def troposphere_delay_m(frame: LocalFrame, elevation_rad: Floats) -> Floats:
    """Saastamoinen's zenith delay in a standard atmosphere, mapped as in RTCA DO-229."""
    height_m = min(max(frame.height_m, -500.0), 10_000.0)
    pressure_hpa = 1013.25 * (1 - 2.2557e-5 * height_m) ** 5.2568
    temperature_k = 288.15 - 6.5e-3 * height_m
    saturation_hpa = 6.108 * math.exp((17.15 * temperature_k - 4684) / (temperature_k - 38.45))
    gravity = 1 - 0.00266 * math.cos(2 * math.radians(frame.latitude_deg)) - 2.8e-7 * height_m
    dry_m = 0.0022768 * pressure_hpa / gravity
    wet_m = 0.002277 * (1255 / temperature_k + 0.05) * _RELATIVE_HUMIDITY * saturation_hpa
    return (dry_m + wet_m) * 1.001 / np.sqrt(0.002001 + np.sin(elevation_rad) ** 2)
