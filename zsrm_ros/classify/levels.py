"""How strong this receiver's signals usually are.

Antennas, splitters and receivers shift C/N0 by 15 dB and more, so a signal is only ever
compared with the others that the same receiver has had.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from zsrm_ros.arrays import Floats

MEMORY_S = 600.0  # longer than a canyon, a tunnel or a red light
STRONG_SHARE = 0.9  # The level is this quantile: a tenth of the signals are clear in any street.
BIN_DB = 0.5
BINS = 240  # 60 dB to either side of the first value seen
BAND_CENTRES_RAD = np.radians([10.0, 25.0, 40.0, 55.0, 70.0, 85.0])
BAND_WIDTH_RAD = math.radians(12.0)


@dataclass(frozen=True)
class Levels:
    """Fading histograms of C/N0: one per band of elevation, and a last one of all signals."""

    anchor_dbhz: float = math.nan  # Bins count from here, so that an offset moves no edge.
    counts: Floats = field(default_factory=lambda: np.zeros((len(BAND_CENTRES_RAD) + 1, BINS)))

    def updated(self, cn0_dbhz: Floats, elevation_rad: Floats, elapsed_s: float) -> Levels:
        measured = np.isfinite(cn0_dbhz)
        if not measured.any():
            return self
        cn0_dbhz, elevation_rad = cn0_dbhz[measured], elevation_rad[measured]
        anchor_dbhz = float(cn0_dbhz.max()) if math.isnan(self.anchor_dbhz) else self.anchor_dbhz
        # The odd fraction keeps receivers' steps of 1/4 and 1/20 dB off the bins' edges.
        bins = ((cn0_dbhz - anchor_dbhz) / BIN_DB + BINS // 2 + 0.513).clip(0, BINS - 1)
        weights = np.ones((len(self.counts), len(bins)))
        apart = (elevation_rad - BAND_CENTRES_RAD[:, None]) / BAND_WIDTH_RAD
        weights[:-1] = np.exp(-0.5 * apart**2)
        counts = self.counts * math.exp(-min(elapsed_s / MEMORY_S, 30.0))
        np.add.at(counts.T, bins.astype(np.int64), weights.T)
        return Levels(anchor_dbhz, counts)

    def read(self, elevation_rad: Floats) -> tuple[float, Floats]:
        """The level of all signals, and that of the signals at each elevation."""
        below = self.counts.cumsum(axis=1)
        strong = (below < STRONG_SHARE * below[:, -1:]).sum(axis=1)
        first_dbhz = self.anchor_dbhz - BINS // 2 * BIN_DB
        strong_dbhz = first_dbhz + strong * BIN_DB
        usual_dbhz = np.interp(elevation_rad, BAND_CENTRES_RAD, strong_dbhz[:-1])
        return float(strong_dbhz[-1]), usual_dbhz
