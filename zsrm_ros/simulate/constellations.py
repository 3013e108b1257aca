"""Made-up GPS, Galileo and BeiDou constellations, shaped like the real ones."""

import math
from dataclasses import dataclass, replace

import numpy as np

from zsrm_ros.gnss.orbits import EARTH_ROTATION_RADPS
from zsrm_ros.gnss.records import KeplerEphemeris, Klobuchar
from zsrm_ros.gnss.time import BEIDOU_BEHIND_GPS_S, GpsTime
from zsrm_ros.receivers.oem7.decoder import Oem7Decoder
from zsrm_ros.receivers.oem7.encoder import Oem7Encoder
from zsrm_ros.simulate.scenario import Scenario

ISSUE_INTERVAL_S = 3600
IONOSPHERE = Klobuchar(
    "G", (1.3e-8, 1.5e-8, -6.0e-8, -6.0e-8), (106_496.0, 65_536.0, -196_608.0, -65_536.0)
)
# Each system's own gravitational constant (m^3/s^2) and rotation rate, from its ICD.
_GRAVITY = {"G": 3.986005e14, "E": 3.986004418e14, "C": 3.986004418e14}
_ROTATION_RADPS = {"G": EARTH_ROTATION_RADPS, "E": EARTH_ROTATION_RADPS, "C": 7.292115e-5}
# Rates are whole steps of GPS's broadcast, so that rounding cannot make two issues drift apart.
_RATE_STEP = 2.0**-43
_NODE_DRIFT_RADPS = -20_000 * _RATE_STEP * math.pi


@dataclass(frozen=True)
class _Shell:
    system: str
    numbers: tuple[int, ...]
    planes: int
    radius_m: float
    inclination_deg: float


_SHELLS = (
    _Shell("G", tuple(range(1, 31)), 6, 26_560e3, 55.0),
    _Shell("E", tuple(range(1, 25)), 3, 29_600e3, 56.0),
    _Shell("C", (*range(19, 38), *range(41, 46)), 3, 27_906e3, 55.0),
    _Shell("C", (38, 39, 40), 3, 42_164e3, 55.0),
)


class Constellations:
    """The sky at the scenario's start is the same whenever that is."""

    def __init__(self, scenario: Scenario) -> None:
        random = scenario.random("constellations")
        self._at_start = [
            orbit for shell in _SHELLS for orbit in _orbits(shell, scenario.start, random)
        ]

    def issue(self, time: GpsTime) -> list[KeplerEphemeris]:
        """What is on the air, in order of name, and rounded as the receiver's logs round it."""
        hour = int(time.seconds // ISSUE_INTERVAL_S)
        encoder, decoder = Oem7Encoder(), Oem7Decoder()
        orbits = sorted(self._at_start, key=lambda orbit: orbit.satellite)
        logs = (log for orbit in orbits for log in encoder.encode(_reissued(orbit, hour)))
        records = (record for log in logs for record in decoder.decode(log))
        return [record for record in records if isinstance(record, KeplerEphemeris)]


def _orbits(shell: _Shell, start: GpsTime, random: np.random.Generator) -> list[KeplerEphemeris]:
    """A Walker pattern, a little disturbed. Here `omega0_rad` is the node's longitude at start."""
    first_node_rad, first_slot_rad = random.uniform(0, math.tau, 2)
    orbits = []
    for index, number in enumerate(shell.numbers):
        perigee_rad = random.uniform(-math.pi, math.pi)
        slot_rad = first_slot_rad + math.tau * index / len(shell.numbers) + random.normal(0, 0.05)
        delay_s = random.normal(0, 4e-9)
        orbits.append(
            KeplerEphemeris(
                satellite=f"{shell.system}{number:02d}",
                toe=start,
                toc=start,
                issue=0,
                healthy=True,
                accuracy_m=2.0,
                af0_s=random.uniform(-4e-4, 4e-4),
                af1=_RATE_STEP * round(random.normal(0, 45)),
                af2_per_s=0.0,
                group_delays_s=(delay_s, 0.0 if shell.system == "G" else 1.1 * delay_s),
                sqrt_a=math.sqrt(shell.radius_m),
                eccentricity=random.uniform(2e-4, 1e-2 if shell.system == "G" else 1e-3),
                m0_rad=slot_rad - perigee_rad,
                delta_n_radps=0.0,
                omega0_rad=first_node_rad + math.tau * (index % shell.planes) / shell.planes,
                omega_dot_radps=_NODE_DRIFT_RADPS,
                i0_rad=math.radians(shell.inclination_deg + random.normal(0, 0.5)),
                i_dot_radps=0.0,
                perigee_rad=perigee_rad,
                cuc_rad=random.normal(0, 2e-6),
                cus_rad=random.normal(0, 5e-6),
                crc_m=random.normal(200, 50),
                crs_m=random.normal(0, 50),
                cic_rad=random.normal(0, 1e-7),
                cis_rad=random.normal(0, 1e-7),
            )
        )
    return orbits


def _reissued(orbit: KeplerEphemeris, hour: int) -> KeplerEphemeris:
    """The same orbit and clock, about another reference time."""
    system = orbit.satellite[0]
    own_toe = GpsTime(0, 0.0) + ISSUE_INTERVAL_S * (hour + (system == "G"))  # GPS's lies ahead.
    toe = own_toe + (BEIDOU_BEHIND_GPS_S if system == "C" else 0.0)
    age_s, rotation_radps = toe - orbit.toe, _ROTATION_RADPS[system]
    node_rad = orbit.omega0_rad + (orbit.omega_dot_radps - rotation_radps) * age_s
    anomaly_rad = orbit.m0_rad + math.sqrt(_GRAVITY[system]) / orbit.sqrt_a**3 * age_s
    return replace(
        orbit,
        toe=toe,
        toc=toe,
        issue=hour % 24 + 1,
        af0_s=orbit.af0_s + orbit.af1 * age_s,
        m0_rad=math.remainder(anomaly_rad, math.tau),
        omega0_rad=math.remainder(node_rad + rotation_radps * own_toe.tow_s, math.tau),
    )
