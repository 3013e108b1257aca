"""How strong this receiver's signals usually are.

Antennas, splitters and receivers shift C/N0 by 15 dB and more, so a signal is only ever
compared with the others that the same receiver has had.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np

from zsrm_ros.arrays import Floats, Ints, Strings
from zsrm_ros.compiled import lean_kernel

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
    strong_dbhz: Floats = field(default_factory=lambda: np.full(_ALL + 1, np.nan))  # per histogram
    totals: Floats = field(default_factory=lambda: np.zeros(_ALL + 1))

    def updated(
        self, cn0_dbhz: Floats, elevation_rad: Floats, systems: Strings, elapsed_s: float
    ) -> Levels:
        if math.isnan(strongest_dbhz := np.fmax.reduce(cn0_dbhz, initial=np.nan)):
            return self
        anchor_dbhz = float(strongest_dbhz) if math.isnan(self.anchor_dbhz) else self.anchor_dbhz
        counts = self.counts * math.exp(-min(elapsed_s / MEMORY_S, 30.0))
        signals = np.array([cn0_dbhz - anchor_dbhz, elevation_rad, _system_rows(systems)], float)
        strong = np.empty((2, len(counts)))
        _count(signals, counts, strong)
        return Levels(anchor_dbhz, counts, anchor_dbhz + strong[0], strong[1])

    def read(self, elevation_rad: Floats, systems: Strings) -> Level:
        overall_dbhz = float(self.strong_dbhz[_ALL])
        loss_db = np.maximum(overall_dbhz - self.strong_dbhz - SYSTEM_SCATTER_DB, 0.0)
        trust = self.totals / (self.totals + HALF_TRUST_SIGNALS)
        loss_db = (np.minimum(loss_db, MAX_SYSTEM_LOSS_DB) * trust)[_system_rows(systems)]
        usual_dbhz = np.interp(elevation_rad, BAND_CENTRES_RAD, self.strong_dbhz[_BANDS])
        return Level(overall_dbhz, overall_dbhz - loss_db, usual_dbhz - loss_db)


def warm_up() -> None:
    """Load or compile the kernel, so that the first epoch does not wait for it."""
    Levels().updated(np.ones(1), np.ones(1), np.array(["G"]), 1.0)


@lean_kernel
def _count(signals: Floats, counts: Floats, strong: Floats) -> None:
    """Add the signals, and give each histogram's quantile and total."""
    for column in range(signals.shape[1]):
        # The odd fraction keeps receivers' steps of 1/4 and 1/20 dB off the bins' edges.
        place = signals[0, column] / BIN_DB + BINS // 2 + 0.513
        if math.isnan(place):
            continue
        at = 0 if place < 0 else BINS - 1 if place >= BINS else int(place)
        for band in range(len(BAND_CENTRES_RAD)):
            apart = (signals[1, column] - BAND_CENTRES_RAD[band]) / BAND_WIDTH_RAD
            counts[band, at] += math.exp(-0.5 * apart * apart)
        counts[int(signals[2, column]), at] += 1.0
        counts[_ALL, at] += 1.0
    for row in range(len(counts)):
        total, below, at = 0.0, counts[row, 0], 0
        for each in range(BINS):
            total += counts[row, each]
        while below < STRONG_SHARE * total:
            at += 1
            below += counts[row, at]
        strong[0, row], strong[1, row] = (at - BINS // 2) * BIN_DB, total


def _system_rows(systems: Strings) -> Ints:
    return np.array([_SYSTEMS.start + SYSTEM_ROWS.get(letter, 0) for letter in systems.tolist()])
