"""How strong this receiver's signals usually are.

Antennas, splitters and receivers shift C/N0 by 15 dB and more, so a signal is only ever
compared with the others that the same receiver has had.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from zsrm_ros.arrays import Floats, Ints, Strings

MEMORY_S = 600.0  # longer than a canyon, a tunnel or a red light
STRONG_SHARE = 0.9  # The level is this quantile: a tenth of the signals are clear in any street.
BIN_DB = 0.5
BINS = 240  # 60 dB to either side of the first value seen
BAND_CENTRES_RAD = np.radians([10.0, 25.0, 40.0, 55.0, 70.0, 85.0])
BAND_WIDTH_RAD = math.radians(12.0)
# QZSS sends GPS's signal, from too few satellites to have a level of its own.
SYSTEM_ROWS = {"G": 0, "J": 0, "R": 1, "E": 2, "C": 3}
SYSTEM_SCATTER_DB = 2.0  # Levels differ this much just by where the satellites stand.
MAX_SYSTEM_LOSS_DB = 12.0  # More is a system whose satellites are all blocked.
HALF_TRUST_SIGNALS = 30.0  # A system's loss counts half once this many were seen.

_BANDS = slice(0, len(BAND_CENTRES_RAD))
_SYSTEMS = slice(_BANDS.stop, _BANDS.stop + max(SYSTEM_ROWS.values()) + 1)
_ALL = _SYSTEMS.stop


@dataclass(frozen=True)
class Level:
    """The C/N0 of a strong signal."""

    overall_dbhz: float
    system_dbhz: Floats  # of each signal's system: an antenna may lose 10 dB at GLONASS's band
    usual_dbhz: Floats  # of its system, at its elevation


@dataclass(frozen=True)
class Levels:
    """Fading histograms of C/N0: one per band of elevation, one per system, and one of all."""

    anchor_dbhz: float = math.nan  # Bins count from here, so that an offset moves no edge.
    counts: Floats = field(default_factory=lambda: np.zeros((_ALL + 1, BINS)))

    def updated(
        self, cn0_dbhz: Floats, elevation_rad: Floats, systems: Strings, elapsed_s: float
    ) -> Levels:
        measured = np.isfinite(cn0_dbhz)
        if not measured.any():
            return self
        cn0_dbhz, elevation_rad = cn0_dbhz[measured], elevation_rad[measured]
        anchor_dbhz = float(cn0_dbhz.max()) if math.isnan(self.anchor_dbhz) else self.anchor_dbhz
        # The odd fraction keeps receivers' steps of 1/4 and 1/20 dB off the bins' edges.
        bins = ((cn0_dbhz - anchor_dbhz) / BIN_DB + BINS // 2 + 0.513).clip(0, BINS - 1)
        weights = np.zeros((len(self.counts), len(bins)))
        apart = (elevation_rad - BAND_CENTRES_RAD[:, None]) / BAND_WIDTH_RAD
        weights[_BANDS] = np.exp(-0.5 * apart**2)
        weights[_system_rows(systems[measured]), np.arange(len(bins))] = weights[_ALL] = 1.0
        counts = self.counts * math.exp(-min(elapsed_s / MEMORY_S, 30.0))
        np.add.at(counts.T, bins.astype(np.int64), weights.T)
        return Levels(anchor_dbhz, counts)

    def read(self, elevation_rad: Floats, systems: Strings) -> Level:
        below = self.counts.cumsum(axis=1)
        strong = (below < STRONG_SHARE * below[:, -1:]).sum(axis=1)
        strong_dbhz = self.anchor_dbhz + (strong - BINS // 2) * BIN_DB
        overall_dbhz, rows = float(strong_dbhz[_ALL]), _system_rows(systems)
        loss_db = (overall_dbhz - strong_dbhz[rows] - SYSTEM_SCATTER_DB).clip(0, MAX_SYSTEM_LOSS_DB)
        loss_db *= below[rows, -1] / (below[rows, -1] + HALF_TRUST_SIGNALS)
        usual_dbhz = np.interp(elevation_rad, BAND_CENTRES_RAD, strong_dbhz[_BANDS])
        return Level(overall_dbhz, overall_dbhz - loss_db, usual_dbhz - loss_db)


def _system_rows(systems: Strings) -> Ints:
    return np.array([_SYSTEMS.start + SYSTEM_ROWS.get(letter, 0) for letter in systems.tolist()])
