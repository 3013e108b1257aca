"""Delays in the ionosphere and the troposphere."""

import math

import numpy as np

from zsrm_ros.arrays import Floats
from zsrm_ros.compiled import lean_kernel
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
    if np.shape(azimuth_rad) != np.shape(elevation_rad):
        azimuth_rad, elevation_rad = np.broadcast_arrays(azimuth_rad, elevation_rad)
    angles_rad = np.array([azimuth_rad, elevation_rad], float)
    delay_m = np.empty(angles_rad.shape[1:])
    _klobuchar(
        np.array([*terms.alpha, *terms.beta], float),
        terms.system != "C",  # BeiDou fits its terms to geographic latitude.
        (frame.latitude_deg / 180, frame.longitude_deg / 180, float(time.tow_s)),
        angles_rad.reshape(2, -1),
        delay_m.reshape(-1),
    )
    return delay_m


@lean_kernel
def _klobuchar(
    terms: Floats,
    geomagnetic: bool,
    place_and_time: tuple[float, float, float],
    angles_rad: Floats,
    delay_m: Floats,
) -> None:
    own_latitude, own_longitude, tow_s = place_and_time
    for row in range(len(delay_m)):
        azimuth_rad, elevation = angles_rad[0, row], angles_rad[1, row] / math.pi
        elevation = 0.0 if elevation < 0 else elevation
        to_pierce_point = 0.0137 / (elevation + 0.11) - 0.022
        latitude = own_latitude + to_pierce_point * math.cos(azimuth_rad)
        latitude = math.copysign(0.416, latitude) if abs(latitude) > 0.416 else latitude
        eastward = to_pierce_point * math.sin(azimuth_rad) / math.cos(latitude * math.pi)
        longitude = own_longitude + eastward
        tilt = 0.064 * math.cos((longitude - 1.617) * math.pi)
        latitude = latitude + tilt if geomagnetic else abs(latitude)

        amplitude_s = terms[0] + latitude * (terms[1] + latitude * (terms[2] + latitude * terms[3]))
        period_s = terms[4] + latitude * (terms[5] + latitude * (terms[6] + latitude * terms[7]))
        amplitude_s = _MAX_AMPLITUDE_S if amplitude_s > _MAX_AMPLITUDE_S else amplitude_s
        period_s = 72_000.0 if period_s < 72_000 else period_s
        phase = 2 * math.pi * ((43_200 * longitude + tow_s) % 86_400 - 50_400) / period_s
        delay_s, squared, low = _NIGHT_DELAY_S, phase * phase, 0.53 - elevation
        if abs(phase) < 1.57 and amplitude_s > 0:
            delay_s += amplitude_s * (1 - squared / 2 + squared * squared / 24)
        delay_m[row] = SPEED_OF_LIGHT_MPS * (1 + 16 * low * low * low) * delay_s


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
