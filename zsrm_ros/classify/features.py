"""What the classifiers see of each signal. Everything comes from this epoch and earlier ones."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from zsrm_ros.arrays import Floats, Ints
from zsrm_ros.classify.levels import Levels
from zsrm_ros.gnss.point_fix import point_fix, robust_fix
from zsrm_ros.gnss.signals import Signals
from zsrm_ros.gnss.time import GpsTime
from zsrm_ros.gnss.velocity import doppler_velocity

PAPER_FEATURES = ("cn0", "elevation", "residual")
DEFAULT_FEATURES = (
    "elevation",
    "cn0_to_level",
    "cn0_to_usual",
    "cn0_to_own_peak",
    "cn0_to_strongest",
    "cn0_short",
    "cn0_long",
    "cn0_step",
    "cn0_variation",
    "robust_residual",
    "residual_mean",
    "residual_size",
    "code_rate",
    "code_rate_size",
    "doppler",
    "doppler_size",
    "lock",
    "lock_share",
    "in_view",
    "sky_mean",
    "weakest_above",
    "strongest_below",
    "opposite",
    "neighbours",
    "across",
    "canyon",
    "speed",
    "range",
    "sky_residual",
    "floor_ratio",
    "has_cn0",
    "has_doppler",
    "has_carrier",
    "second",
)
FEATURE_SETS = {"default": DEFAULT_FEATURES, "paper": PAPER_FEATURES}
FEATURE_NAMES = tuple(dict.fromkeys(DEFAULT_FEATURES + PAPER_FEATURES))

STEP_S = 0.95
MAX_STEP_S = 3.5
SLOTS = 256
_TRACKED = (
    "seen",
    "cn0",
    "peak",
    "range",
    "rate",
    "since",
    "cn0_short",
    "cn0_long",
    "cn0_variation",
    "residual_mean",
    "residual_size",
    "code_rate_size",
    "doppler_size",
    "lock_share",
)


@dataclass(frozen=True)
class _Memory:
    time_s: float = -math.inf
    levels: Levels = field(default_factory=Levels)
    satellites: Floats = field(default_factory=lambda: np.full((len(_TRACKED), SLOTS), np.nan))
    heading: float = math.nan
    carrier_s: float = -math.inf


class FeatureExtractor:
    def __init__(self, names: Sequence[str] = DEFAULT_FEATURES) -> None:
        self._names = tuple(names)
        self.reset()

    def reset(self) -> None:
        self._start: GpsTime | None = None
        self._slots: dict[str, int] = {}
        self._memories = deque([_Memory()], maxlen=256)

    def extract(self, signals: Signals) -> Floats:
        if not len(signals):
            return np.empty((0, len(self._names)))
        if self._start is None or signals.time - self._start < self._memories[-1].time_s:
            self.reset()
            self._start = signals.time
        time_s = signals.time - self._start
        while len(self._memories) > 1 and self._memories[1].time_s <= time_s - STEP_S:
            self._memories.popleft()
        slots = np.array(
            [
                self._slots.setdefault(s, len(self._slots) % SLOTS)
                for s in signals.satellites.tolist()
            ]
        )
        with np.errstate(all="ignore"):
            f, memory = _step(self._memories[0], signals, slots, time_s)
        self._memories.append(memory)
        if "residual" in self._names:
            fix = point_fix(signals)
            f["residual"] = fix.residuals_m if fix else np.nan
        table = np.empty((len(signals), len(self._names)))
        for column, name in enumerate(self._names):
            table[:, column] = f[name]
        return table


def _median(v):
    v = np.sort(v[np.isfinite(v)])
    return (v[len(v) // 2] + v[(len(v) - 1) // 2]) / 2 if len(v) > 2 else np.nan


def _step(memory: _Memory, s: Signals, slots: Ints, time_s: float):
    old = dict(zip(_TRACKED, memory.satellites[:, slots], strict=True))
    age = time_s - old["seen"]
    recent = age <= MAX_STEP_S
    cn0 = s.cn0_dbhz
    levels = memory.levels.updated(cn0, s.elevation_rad, time_s - memory.time_s)
    level, floor, usual = levels.read(s.elevation_rad)
    f = {"cn0": cn0, "elevation": np.degrees(s.elevation_rad)}

    def smooth(name, value, tau):
        keep = np.exp(-age / tau)
        mixed = keep * old[name] + (1 - keep) * value
        f[name] = np.where(np.isnan(mixed), value, mixed)

    rel = f["cn0_to_level"] = cn0 - level
    f["cn0_to_usual"] = cn0 - usual
    f["range"] = level - floor
    f["floor_ratio"] = rel / max(level - floor, 10)
    smooth("cn0_short", rel, 2.0)
    smooth("cn0_long", rel, 12.0)
    peak = np.fmax(old["peak"] - 0.01 * age, cn0)
    f["cn0_to_own_peak"] = cn0 - peak
    f["cn0_to_strongest"] = cn0 - np.fmax.reduce(cn0)
    f["cn0_step"] = np.where(recent, cn0 - old["cn0"], np.nan)
    smooth("cn0_variation", np.abs(f["cn0_step"]), 4.0)
    fix = robust_fix(s) if len(s) > 5 else None
    r = f["robust_residual"] = np.arcsinh(fix.residuals_m / 2) if fix else np.full(len(s), np.nan)
    smooth("residual_mean", r, 4.0)
    smooth("residual_size", np.abs(r), 4.0)
    f["sky_residual"] = np.abs(r).mean()
    d = np.where(
        recent, s.pseudorange_m - old["range"] - age * (s.range_rate_mps + old["rate"]) / 2, np.nan
    )
    f["code_rate"] = np.arcsinh(np.minimum(np.abs(d - _median(d)), 100) / 0.5)
    smooth("code_rate_size", f["code_rate"], 4.0)
    v = doppler_velocity(s)
    f["doppler"] = np.arcsinh(np.abs(v.residuals_mps) / 0.05) if v else np.full(len(s), np.nan)
    smooth("doppler_size", f["doppler"], 4.0)
    speed = math.hypot(*v.enu_mps[:2]) if v else math.nan
    f["speed"] = np.minimum(speed, 5.0)
    heading = math.atan2(v.enu_mps[0], v.enu_mps[1]) if speed > 2 else memory.heading
    f["across"] = np.abs(np.sin(s.azimuth_rad - heading))
    f["canyon"] = np.arctan2(np.tan(s.elevation_rad), f["across"])
    locked = np.isfinite(s.carrier_m)
    carrier_s = time_s if locked.any() else memory.carrier_s
    has_carrier = time_s - carrier_s < 120
    f["lock"] = np.log1p(np.where(locked, np.fmin(s.lock_time_s, 20), 0)) if has_carrier else np.nan
    smooth("lock_share", locked * 1.0 if has_carrier else np.nan, 4.0)
    since = np.where(recent, old["since"], time_s)
    f["in_view"] = np.log1p(np.minimum(time_s - since, 20))
    f["sky_mean"] = rel.mean()
    u = f["cn0_to_usual"]
    c = np.cos(s.azimuth_rad[:, None] - s.azimuth_rad)
    up = s.elevation_rad - s.elevation_rad[:, None]
    f["weakest_above"] = np.where((c > 0.85) & (up > 0), u, 0).min(axis=1)
    f["strongest_below"] = np.where((c > 0.85) & (up < 0), u, -25).max(axis=1)
    w = np.exp(3 * (-c - 1)) * np.cos(s.elevation_rad)
    f["opposite"] = (w @ u - 0.5) / (w.sum(axis=1) + 0.1)
    w = np.exp(10 * (s.directions @ s.directions.T - 1)) - np.eye(len(s))
    f["neighbours"] = (w @ u - 0.5) / (w.sum(axis=1) + 0.1)
    f["has_cn0"] = np.isfinite(cn0)
    f["has_doppler"] = np.isfinite(f["doppler"])
    f["has_carrier"] = has_carrier
    f["second"] = s.second_cn0_dbhz - level
    new = f | {
        "seen": time_s,
        "peak": peak,
        "range": s.pseudorange_m,
        "rate": s.range_rate_mps,
        "since": since,
    }
    table = memory.satellites.copy()
    for row, name in enumerate(_TRACKED):
        table[row, slots] = new[name]
    return f, _Memory(time_s, levels, table, heading, carrier_s)
