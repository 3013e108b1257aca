"""The satellites as the antenna would see them with no building in the way."""

import math
from dataclasses import dataclass

import numpy as np

from zsrm_ros.arrays import Floats, Ints
from zsrm_ros.gnss.bands import SPEED_OF_LIGHT_MPS
from zsrm_ros.gnss.frames import LocalFrame
from zsrm_ros.gnss.orbits import EARTH_ROTATION_RADPS, States, satellite_states
from zsrm_ros.gnss.records import KeplerEphemeris
from zsrm_ros.gnss.time import GpsTime

MASK_RAD = math.radians(5.0)  # the receiver's own
_TYPICAL_FLIGHT_S = 0.08
_HALF_STEP_S = 0.05


@dataclass(frozen=True)
class Sky:
    """A row per satellite above the mask."""

    which: Ints  # places in the constellations' list
    direction: Floats  # (n, 3) east, north and up
    range_m: Floats  # with the satellite's clock, without the receiver's or the atmosphere
    range_rate_mps: Floats

    @property
    def elevation_rad(self) -> Floats:
        return np.arcsin(self.direction[:, 2])

    @property
    def azimuth_rad(self) -> Floats:
        return np.arctan2(self.direction[:, 0], self.direction[:, 1])


def look_up(
    ephemerides: list[KeplerEphemeris], time: GpsTime, antenna: LocalFrame, velocity_mps: Floats
) -> Sky:
    """`time` is true GPS time, and the velocity is east, north and up."""
    states = satellite_states(ephemerides, time, -_TYPICAL_FLIGHT_S)
    offsets_s = np.array([-_HALF_STEP_S, 0.0, _HALF_STEP_S])[:, None]
    receiver_m = antenna.to_ecef(offsets_s * velocity_mps)[:, None]
    sight_m, (before_m, range_m, after_m) = _sight(states, offsets_s, receiver_m)
    direction = sight_m[1] @ antenna.axes.T / np.linalg.norm(sight_m[1], axis=1)[:, None]
    which = np.flatnonzero(direction[:, 2] > math.sin(MASK_RAD))
    rate_mps = (after_m - before_m) / (2 * _HALF_STEP_S)
    return Sky(which, direction[which], range_m[which], rate_mps[which])


def _sight(states: States, offsets_s: Floats, receiver_m: Floats) -> tuple[Floats, Floats]:
    """Solve for the time of flight, at each offset from the epoch."""
    flight_s = np.full((len(offsets_s), len(states.clock_s)), _TYPICAL_FLIGHT_S)
    for _ in range(3):
        later_s = offsets_s + _TYPICAL_FLIGHT_S - flight_s
        x, y, z = np.moveaxis(states.position_m + later_s[..., None] * states.velocity_mps, -1, 0)
        turned = (x + 1j * y) * np.exp(-1j * EARTH_ROTATION_RADPS * flight_s)
        sight_m = np.stack([turned.real, turned.imag, z], axis=-1) - receiver_m
        flight_s = np.sqrt((sight_m**2).sum(axis=-1)) / SPEED_OF_LIGHT_MPS
    clock_s = states.clock_s + later_s * states.clock_drift
    return sight_m, SPEED_OF_LIGHT_MPS * (flight_s - clock_s)
