"""An epoch's ranges beside their satellites' orbits and clocks, before any position is known."""

import math
from dataclasses import dataclass

import numpy as np

from zsrm_ros.arrays import Floats, Ints, Strings
from zsrm_ros.compiled import lean_kernel
from zsrm_ros.gnss.bands import SPEED_OF_LIGHT_MPS, frequency_hz
from zsrm_ros.gnss.navigation import Navigation
from zsrm_ros.gnss.orbits import EARTH_ROTATION_RADPS, group_delay_s, satellite_states
from zsrm_ros.gnss.records import Ephemeris, Epoch
from zsrm_ros.gnss.time import GpsTime

PLAUSIBLE_RANGES_M = (1.0e7, 6.0e7)  # any orbit, with tens of milliseconds of receiver clock
PLAUSIBLE_ORBITS_M = (2.0e7, 5.0e7)
PLAUSIBLE_CN0_DBHZ = (0.0, 80.0)
MAX_SATELLITE_CLOCK_S = 0.1


@dataclass(frozen=True)
class Ranges:
    """A row per satellite that has a range and a sound orbit, and a column per band."""

    time: GpsTime
    rows: Ints  # of the epoch
    systems: Strings
    ranges_m: Floats  # less the satellite's clock and group delay
    cn0_dbhz: Floats
    frequencies_hz: Floats
    states: Floats  # (n, 8) at transmission: position, velocity, clock in s, clock drift
    without_ephemeris: tuple[str, ...]
    damaged: tuple[str, ...]  # whose ephemeris gives no orbit

    def __len__(self) -> int:
        return len(self.rows)

    def seen_from(self, receiver_m: Floats) -> tuple[Floats, Floats]:
        """Position and velocity in the frame that the Earth has turned to while the signal flew."""
        turned = np.empty((2, len(self.rows), 3))
        _turn(self.states, receiver_m, turned)
        return turned[0], turned[1]


class RangeReader:
    def __init__(self, navigation: Navigation) -> None:
        self._navigation = navigation
        self._bands: dict[str, tuple[Ephemeris, list[str], list[float]]] = {}  # by satellite

    def read(self, epoch: Epoch, time: GpsTime) -> Ranges:
        """The epoch, taken to be from this time."""
        raw_m, names = within(epoch.pseudorange_m, *PLAUSIBLE_RANGES_M), epoch.satellites.tolist()
        found, ephemerides, constants, lacking = [], [], [], []
        for row, (range_m, codes) in enumerate(
            zip(raw_m[:, 0].tolist(), epoch.codes.tolist(), strict=True)
        ):
            if math.isnan(range_m):
                continue
            if ephemeris := self._navigation.ephemeris(names[row], time):
                found.append(row)
                ephemerides.append(ephemeris)
                constants += self._band_constants(ephemeris, codes)
            else:
                lacking.append(names[row])

        rows, bands = np.array(found, dtype=np.int64), np.array(constants).reshape(-1, 4)
        raw_m = raw_m.take(rows, 0)
        orbits = satellite_states(ephemerides, time, raw_m[:, 0] / -SPEED_OF_LIGHT_MPS)
        states = np.empty((len(rows), 8))
        states[:, :3], states[:, 3:6] = orbits.position_m, orbits.velocity_mps
        states[:, 6], states[:, 7] = orbits.clock_s, orbits.clock_drift
        sound = [
            PLAUSIBLE_ORBITS_M[0] < math.hypot(*state[:3]) < PLAUSIBLE_ORBITS_M[1]
            and abs(state[6]) < MAX_SATELLITE_CLOCK_S
            and math.isfinite(sum(state) + delay_s)
            for state, delay_s in zip(states.tolist(), constants[2::4], strict=True)
        ]
        damaged = tuple(names[row] for row, ok in zip(found, sound, strict=True) if not ok)
        if damaged:
            rows, raw_m, bands, states = rows[sound], raw_m[sound], bands[sound], states[sound]
        return Ranges(
            time=time,
            rows=rows,
            systems=epoch.satellites[rows].astype("U1"),
            ranges_m=raw_m + SPEED_OF_LIGHT_MPS * (states[:, 6:7] - bands[:, 2:]),
            cn0_dbhz=within(epoch.cn0_dbhz.take(rows, 0), *PLAUSIBLE_CN0_DBHZ),
            frequencies_hz=bands[:, :2],
            states=states,
            without_ephemeris=tuple(lacking),
            damaged=damaged,
        )

    def _band_constants(self, ephemeris: Ephemeris, codes: list[str]) -> list[float]:
        """The two frequencies in hertz, and the two group delays in seconds."""
        held = self._bands.get(ephemeris.satellite)
        if held is None or held[0] is not ephemeris or held[1] != codes:
            system, channel = ephemeris.satellite[0], getattr(ephemeris, "channel", 0)
            constants = [frequency_hz(system, code, channel) for code in codes]
            constants += [group_delay_s(ephemeris, code) for code in codes]
            held = self._bands[ephemeris.satellite] = ephemeris, codes, constants
        return held[2]


def within(values: Floats, low: float, high: float) -> Floats:
    """What no receiver can have measured counts as not measured."""
    return np.where((values > low) & (values < high), values, np.nan)


def warm_up() -> None:
    _turn(np.empty((0, 8)), np.zeros(3), np.empty((2, 0, 3)))


@lean_kernel
def _turn(states: Floats, receiver_m: Floats, turned: Floats) -> None:
    for row in range(len(states)):
        squared_m2 = 0.0
        for axis in range(3):
            # The signal left earlier by the satellite's clock error.
            turned[0, row, axis] = states[row, axis] - states[row, 3 + axis] * states[row, 6]
            turned[1, row, axis] = states[row, 3 + axis]
            away_m = turned[0, row, axis] - receiver_m[axis]
            squared_m2 += away_m * away_m
        turn_rad = EARTH_ROTATION_RADPS * math.sqrt(squared_m2) / SPEED_OF_LIGHT_MPS
        for kind in range(2):
            x, y = turned[kind, row, 0], turned[kind, row, 1]
            turned[kind, row, 0] = x * math.cos(turn_rad) + y * math.sin(turn_rad)
            turned[kind, row, 1] = y * math.cos(turn_rad) - x * math.sin(turn_rad)
