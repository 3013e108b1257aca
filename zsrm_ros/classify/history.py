"""What is remembered of each satellite from one second to the next."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from zsrm_ros.arrays import Floats, Strings
from zsrm_ros.classify.levels import Levels


class Trail(NamedTuple):
    """A value per satellite as of when it was last seen, and NaN if it never was."""

    seen_s: Floats
    cn0_dbhz: Floats
    peak_dbhz: Floats
    below_system_short_db: Floats
    below_system_long_db: Floats
    cn0_variation_db: Floats
    range_misfit_size: Floats
    doppler_misfit_size: Floats


_NEVER_SEEN = (math.nan,) * len(Trail._fields)


@dataclass(frozen=True)
class History:
    """All that is known after an epoch. Times count from the first epoch."""

    time_s: float = -math.inf
    levels: Levels = field(default_factory=Levels)
    heading_rad: float = math.nan  # when the vehicle last moved
    carrier_seen_s: float = -math.inf
    trails: dict[str, tuple[float, ...]] = field(default_factory=dict)  # by satellite

    def trail(self, satellites: Strings) -> Trail:
        rows = [self.trails.get(satellite, _NEVER_SEEN) for satellite in satellites.tolist()]
        return Trail(*np.array(rows).T)

    def trails_with(self, satellites: Strings, trail: Trail) -> dict[str, tuple[float, ...]]:
        rows = map(tuple, np.array(trail).T.tolist())
        return self.trails | dict(zip(satellites.tolist(), rows, strict=True))


def running_mean(before: Floats, now: Floats, age_s: Floats, memory_s: float) -> Floats:
    """An exponential mean, which starts afresh after a NaN."""
    mixed = now + (before - now) * np.exp(-age_s / memory_s)
    return np.where(np.isnan(mixed), now, mixed)
