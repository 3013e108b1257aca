"""Satellite positions, velocities and clocks from broadcast ephemerides."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from zsrm_ros.arrays import Floats
from zsrm_ros.compiled import lean_kernel, subroutine
from zsrm_ros.gnss.bands import L1_HZ, SPEED_OF_LIGHT_MPS, frequency_hz
from zsrm_ros.gnss.records import Ephemeris, GlonassEphemeris, KeplerEphemeris
from zsrm_ros.gnss.time import BEIDOU_BEHIND_GPS_S, GpsTime

EARTH_ROTATION_RADPS = 7.2921151467e-5  # IS-GPS-200
# Each system's own gravitational constant (m^3/s^2) and rotation rate, from its ICD.
_GRAVITY_AND_ROTATION = {
    "G": (3.986005e14, EARTH_ROTATION_RADPS),
    "J": (3.986005e14, EARTH_ROTATION_RADPS),
    "E": (3.986004418e14, EARTH_ROTATION_RADPS),
    "C": (3.986004418e14, 7.292115e-5),
}
_BEIDOU_GEO_TILT_RAD = math.radians(-5.0)  # BeiDou B1I ICD, table 5-11
# GLONASS ICD 5.1, table 3.2
_PZ90_GRAVITY = 3.9860044e14
_PZ90_J2 = 1.0826257e-3
_PZ90_RADIUS_M = 6_378_136.0
_PZ90_ROTATION_RADPS = 7.292115e-5
_GLONASS_STEP_S = 60.0
_DIFFERENCE_STEP_S = 0.5  # for velocities, which it leaves good to 0.01 mm/s


@dataclass(frozen=True)
class States:
    """A row per satellite, in the Earth's frame at the time asked for."""

    position_m: Floats
    velocity_mps: Floats
    clock_s: Floats  # with relativity, without group delay
    clock_drift: Floats


def satellite_states(
    ephemerides: Sequence[Ephemeris], time: GpsTime, offsets_s: ArrayLike = 0.0
) -> States:
    """Each satellite's state at `time` plus its offset."""
    rows = np.empty((len(ephemerides), 8))
    offsets = np.broadcast_to(np.asarray(offsets_s, dtype=float), len(ephemerides)).tolist()
    for row, ephemeris, offset_s in zip(rows, ephemerides, offsets, strict=True):
        propagate = _glonass_state if isinstance(ephemeris, GlonassEphemeris) else _kepler_state
        propagate(_elements(ephemeris), time - ephemeris.toe + offset_s, row)
    return States(rows[:, :3], rows[:, 3:6], rows[:, 6], rows[:, 7])


def group_delay_s(ephemeris: Ephemeris, code: str) -> float:
    """What to take off the broadcast clock for this signal."""
    if isinstance(ephemeris, GlonassEphemeris):
        return 0.0
    system, (first_s, second_s) = ephemeris.satellite[0], ephemeris.group_delays_s
    if system == "C":
        # The clock is B3I's. B1C and B2a have no term in this message, so they borrow B1I's.
        return {"6": 0.0, "7": second_s}.get(code[:1], first_s)
    ratio = (L1_HZ / frequency_hz(system, code)) ** 2
    if system == "E":
        on_e1_s = first_s if ephemeris.fnav else second_s
        return on_e1_s + (ratio - 1) * (second_s if code[:1] == "7" else first_s)
    return ratio * first_s


def warm_up() -> None:
    """Load or compile the kernels, so that the first epoch does not wait for them."""
    _kepler_state(np.zeros(22), 0.0, np.empty(8))
    _glonass_state(np.zeros(11), 0.0, np.empty(8))


def is_beidou_geostationary(satellite: str) -> bool:
    return satellite[0] == "C" and not 5 < int(satellite[1:]) < 59


@lru_cache(maxsize=256)
def _elements(ephemeris: Ephemeris) -> Floats:
    if isinstance(ephemeris, GlonassEphemeris):
        motion = (*ephemeris.position_m, *ephemeris.velocity_mps, *ephemeris.acceleration_mps2)
        return np.array([*motion, ephemeris.clock_bias_s, ephemeris.clock_drift], dtype=float)
    return _kepler_elements(ephemeris)


def _kepler_elements(orbit: KeplerEphemeris) -> Floats:
    system = orbit.satellite[0]
    gravity, rotation_radps = _GRAVITY_AND_ROTATION[system]
    own_toe = orbit.toe + (-BEIDOU_BEHIND_GPS_S if system == "C" else 0.0)
    node_rad = orbit.omega0_rad - rotation_radps * own_toe.tow_s
    return np.array(
        [
            *(gravity, rotation_radps, is_beidou_geostationary(orbit.satellite)),
            *(orbit.sqrt_a, orbit.eccentricity, orbit.m0_rad, orbit.delta_n_radps),
            *(node_rad, orbit.omega_dot_radps, orbit.i0_rad, orbit.i_dot_radps, orbit.perigee_rad),
            *(orbit.cuc_rad, orbit.cus_rad, orbit.crc_m, orbit.crs_m, orbit.cic_rad, orbit.cis_rad),
            *(orbit.toe - orbit.toc, orbit.af0_s, orbit.af1, orbit.af2_per_s),
        ],
        dtype=float,
    )


@lean_kernel
def _kepler_state(elements: Floats, age_s: float, state: Floats) -> None:
    now = _kepler_position_and_clock(elements, age_s)
    before = _kepler_position_and_clock(elements, age_s - _DIFFERENCE_STEP_S)
    after = _kepler_position_and_clock(elements, age_s + _DIFFERENCE_STEP_S)
    for axis in range(3):
        state[axis] = now[axis]
        state[3 + axis] = (after[axis] - before[axis]) / (2 * _DIFFERENCE_STEP_S)
    state[6] = now[3]
    state[7] = (after[3] - before[3]) / (2 * _DIFFERENCE_STEP_S)


@subroutine
def _kepler_position_and_clock(elements: Floats, age_s: float) -> tuple[float, float, float, float]:
    """IS-GPS-200, table 20-IV."""
    gravity, rotation, geostationary, sqrt_a, eccentricity, m0, delta_n = elements[:7]
    node0, node_rate, i0, i_rate, perigee, cuc, cus, crc, crs, cic, cis = elements[7:18]
    toe_after_toc_s, af0, af1, af2 = elements[18:]

    mean_anomaly = m0 + (math.sqrt(gravity) / sqrt_a**3 + delta_n) * age_s
    anomaly = mean_anomaly
    for _ in range(5):  # Newton's method: ample for the eccentricity 0.17 of E14 and E18
        excess = anomaly - eccentricity * math.sin(anomaly) - mean_anomaly
        anomaly -= excess / (1 - eccentricity * math.cos(anomaly))
    sine, cosine = math.sin(anomaly), math.cos(anomaly)
    latitude = math.atan2(math.sqrt(1 - eccentricity**2) * sine, cosine - eccentricity) + perigee
    sin2, cos2 = math.sin(2 * latitude), math.cos(2 * latitude)
    latitude += cus * sin2 + cuc * cos2
    radius = sqrt_a**2 * (1 - eccentricity * cosine) + crs * sin2 + crc * cos2
    inclination = i0 + i_rate * age_s + cis * sin2 + cic * cos2

    along, across = radius * math.cos(latitude), radius * math.sin(latitude)
    node = node0 + node_rate * age_s
    x = along * math.cos(node) - across * math.cos(inclination) * math.sin(node)
    y = along * math.sin(node) + across * math.cos(inclination) * math.cos(node)
    z = across * math.sin(inclination)
    if geostationary:
        sin_tilt, cos_tilt = math.sin(_BEIDOU_GEO_TILT_RAD), math.cos(_BEIDOU_GEO_TILT_RAD)
        y, z = y * cos_tilt + z * sin_tilt, z * cos_tilt - y * sin_tilt
    sin_turn, cos_turn = math.sin(rotation * age_s), math.cos(rotation * age_s)

    clock_age_s = age_s + toe_after_toc_s
    relativity_s = -2 * math.sqrt(gravity) * sqrt_a * eccentricity * sine / SPEED_OF_LIGHT_MPS**2
    clock_s = af0 + (af1 + af2 * clock_age_s) * clock_age_s + relativity_s
    return x * cos_turn + y * sin_turn, y * cos_turn - x * sin_turn, z, clock_s


def _glonass_state(elements: Floats, age_s: float, state: Floats) -> None:
    _integrate(elements, age_s, state, *np.empty((3, 6)))


@lean_kernel
def _integrate(
    elements: Floats, age_s: float, state: Floats, trial: Floats, rate: Floats, total: Floats
) -> None:
    """Fourth-order Runge-Kutta, as in GLONASS ICD 5.1, appendix A.3.1.2."""
    steps = int(abs(age_s) / _GLONASS_STEP_S) + 1
    step_s = age_s / steps
    for axis in range(6):
        state[axis] = elements[axis]
    for _ in range(steps):
        for axis in range(6):
            trial[axis] = total[axis] = state[axis]
        for weight, reach in ((1 / 6, 0.5), (1 / 3, 0.5), (1 / 3, 1.0), (1 / 6, 0.0)):
            _glonass_rate(trial, elements, rate)
            for axis in range(6):
                total[axis] += weight * step_s * rate[axis]
                trial[axis] = state[axis] + reach * step_s * rate[axis]
        for axis in range(6):
            state[axis] = total[axis]
    state[6] = elements[9] + elements[10] * age_s
    state[7] = elements[10]


@subroutine
def _glonass_rate(motion: Floats, elements: Floats, rate: Floats) -> None:
    x, y, z, vx, vy, vz = motion
    squared = x * x + y * y + z * z
    central = -_PZ90_GRAVITY / squared**1.5
    oblate = 1.5 * _PZ90_J2 * central * _PZ90_RADIUS_M**2 / squared
    pull = central + oblate * (1 - 5 * z * z / squared)
    spin = _PZ90_ROTATION_RADPS
    rate[0], rate[1], rate[2] = vx, vy, vz
    rate[3] = (pull + spin**2) * x + 2 * spin * vy + elements[6]
    rate[4] = (pull + spin**2) * y - 2 * spin * vx + elements[7]
    rate[5] = (pull + 2 * oblate) * z + elements[8]
