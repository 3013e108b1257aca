"""What the buildings do to each signal: weaken it, delay it, or lose it."""

from dataclasses import dataclass

import numpy as np

from zsrm_ros.arrays import Floats, Ints
from zsrm_ros.gnss.bands import L1_HZ, SPEED_OF_LIGHT_MPS
from zsrm_ros.simulate.noise import Noise
from zsrm_ros.simulate.rays import NO_WALL, Paths, trace, wall_table
from zsrm_ros.simulate.scenario import Scenario
from zsrm_ros.simulate.sky import Sky
from zsrm_ros.simulate.town import Town

DIRECT, SCATTERED = -1, -2  # Other paths have the number of the wall that reflects them.
WALL_LOSSES_DB = (7.0, 19.0)  # from glass to rough stone, with the antenna's polarisation
SCATTER_LOSS_DB, SCATTER_SPREAD_DB = 27.0, 6.0
SCATTER_DELAY_M = 35.0  # the median of a log-normal
FADING_DB = 2.5
MULTIPATH_CAP_M = 8.0  # A narrow correlator's error stops growing with the delay.
# Fading and multipath change over this much driving, or this long parked.
MULTIPATH_LENGTH_M, MULTIPATH_TIME_S = 5.0, 60.0
SCATTER_SLOWER = 4.0


@dataclass(frozen=True)
class Arrivals:
    """The strongest path of each satellite."""

    classes: Ints  # by the geometry alone: 0 NLOS-only, 1 LOS-only, 2 LOS+NLOS
    path: Ints
    loss_db: Floats
    delay_m: Floats
    delay_rate_mps: Floats
    multipath_m: Floats  # on the code alone


class Propagation:
    def __init__(self, town: Town, scenario: Scenario, satellite_count: int) -> None:
        random = scenario.random("propagation")
        self._walls = wall_table(() if scenario.open_sky else town.buildings)
        self._fading, self._multipath, self._scatter_loss, self._scatter_delay, self._bearing = (
            Noise(random, satellite_count) for _ in range(5)
        )
        # The last entry is what NO_WALL picks.
        self._wall_losses_db = np.append(random.uniform(*WALL_LOSSES_DB, len(self._walls)), np.inf)

    def arrivals(
        self, sky: Sky, antenna_m: Floats, velocity_mps: Floats, time_s: float, distance_m: float
    ) -> Arrivals:
        paths = trace(self._walls, antenna_m, sky.direction)
        clear, echoed = paths.detour_m == 0, paths.wall != NO_WALL
        change = distance_m / MULTIPATH_LENGTH_M + time_s / MULTIPATH_TIME_S
        echo_loss_db = self._wall_losses_db[paths.wall]
        scatter_db, scatter_m, scatter_arrival = self._scatter(sky, change / SCATTER_SLOWER)

        losses_db = np.array([_knife_edge_loss_db(paths), echo_loss_db, scatter_db])
        strongest = np.where(clear, 0, losses_db.argmin(axis=0))
        arrival = np.choose(strongest[:, None], [sky.direction, paths.arrival, scatter_arrival])
        # Beside a clear signal an echo interferes by its amplitude. A blocked one always fades.
        interference = np.where(clear, 10 ** (-echo_loss_db / 20), 0.4)
        fading_db = FADING_DB / 0.4 * interference * self._fading.at(change, sky.which)
        reach_m = np.where(clear, np.minimum(paths.excess_m, MULTIPATH_CAP_M), MULTIPATH_CAP_M / 2)
        return Arrivals(
            classes=clear * (1 + echoed),
            path=np.choose(strongest, [DIRECT, paths.wall, SCATTERED]),
            loss_db=np.choose(strongest, losses_db) + fading_db,
            delay_m=np.choose(strongest, [paths.detour_m, paths.excess_m, scatter_m]),
            delay_rate_mps=(sky.direction - arrival) @ velocity_mps,
            multipath_m=interference * reach_m * self._multipath.at(change, sky.which),
        )

    def _scatter(self, sky: Sky, change: float) -> tuple[Floats, Floats, Floats]:
        """Paths of several bounces, which no model of one bounce can explain."""
        loss_db = SCATTER_LOSS_DB + SCATTER_SPREAD_DB * self._scatter_loss.at(change, sky.which)
        delay_m = SCATTER_DELAY_M * np.exp(0.6 * self._scatter_delay.at(change, sky.which))
        bearing_rad = sky.azimuth_rad + self._bearing.at(change, sky.which)
        level, up = np.cos(sky.elevation_rad), sky.direction[:, 2]
        arrival = np.column_stack([level * np.sin(bearing_rad), level * np.cos(bearing_rad), up])
        return loss_db, delay_m, arrival


def _knife_edge_loss_db(paths: Paths) -> Floats:
    """The usual approximation to the Fresnel integral, in the shadow only."""
    depth = np.sqrt(4 * paths.detour_m * L1_HZ / SPEED_OF_LIGHT_MPS) - 0.1
    return np.where(paths.detour_m > 0, 6.9 + 20 * np.log10(np.hypot(depth, 1) + depth), 0.0)
