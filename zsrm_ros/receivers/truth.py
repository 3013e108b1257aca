"""A reference trajectory, looked up by GNSS time. No estimator reads it."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from zsrm_ros.arrays import Floats, Ints
from zsrm_ros.errors import InputError
from zsrm_ros.gnss.frames import geodetic_to_ecef
from zsrm_ros.gnss.records import InertialPose
from zsrm_ros.gnss.time import GpsTime
from zsrm_ros.receivers.truth_files.table import NotATableError, read_table
from zsrm_ros.text import FilePath

MAX_GAP_S = 2.1  # one row missing at 1 Hz: a chord then cuts a street corner by about a metre
MATCH_TOLERANCE_S = 0.025  # receivers let their clocks run up to 20 ms off
MOVING_MPS = 0.5  # Below this, the direction of travel is noise.
HALF_BASELINE_S = 0.45  # Motion is differenced over about a second, whatever the rate.
SAME_PLACE_M = 1.0
MAX_MEDIAN_SPEED_MPS = 350.0


@dataclass(frozen=True)
class TruthPoint:
    time: GpsTime
    latitude_deg: float
    longitude_deg: float
    height_m: float  # ellipsoidal
    heading_rad: float  # clockwise from north, 0 to 2 pi; 0 if never stated and never moving
    speed_mps: float  # horizontal


@dataclass(frozen=True)
class Truth:
    """Rows in order of time."""

    source: str
    times_s: Floats  # since the GPS epoch
    latitude_deg: Floats
    longitude_deg: Floats
    height_m: Floats
    heading_rad: Floats
    speed_mps: Floats

    @classmethod
    def from_poses(cls, poses: Iterable[InertialPose], source: FilePath) -> Truth:
        """A pose's heading may be NaN."""
        rows = [
            (p.time.seconds, p.latitude_deg, p.longitude_deg, p.height_m, p.heading_deg, math.nan)
            for p in poses
        ]
        if not rows:
            raise InputError(source, "holds no INSPVAX log with a solution to serve as truth")
        return cls.from_rows(np.array(rows), source)

    @classmethod
    def from_rows(cls, rows: Floats, source: FilePath) -> Truth:
        """Columns are GPS seconds, latitude, longitude, height, heading in degrees, and speed.

        A heading or speed that is NaN is derived from the positions.
        """
        rows = rows[np.isfinite(rows[:, :4]).all(axis=1) & rows[:, 1:3].any(axis=1)]
        if not len(rows):
            raise InputError(source, "holds no position")
        times_s, latitude, longitude, height_m, heading_deg, speed_mps = _in_order(rows, source).T
        east_mps, north_mps = _velocity(times_s, latitude, longitude)
        travel_mps = np.hypot(east_mps, north_mps)
        if (usual_mps := np.median(travel_mps)) > MAX_MEDIAN_SPEED_MPS:
            cause = f"its positions move at {usual_mps:.0f} m/s"
            raise InputError(source, f"{cause}; are they in degrees, and its times in seconds?")
        course_rad = np.where(travel_mps > MOVING_MPS, np.arctan2(east_mps, north_mps), np.nan)
        heading_rad = np.where(np.isfinite(heading_deg), np.radians(heading_deg), course_rad)
        return cls(
            source=os.fspath(source),
            times_s=times_s,
            latitude_deg=latitude,
            longitude_deg=_wrapped(longitude, 360.0),
            height_m=height_m,
            heading_rad=_held(heading_rad) % math.tau,
            speed_mps=np.where(np.isfinite(speed_mps), np.abs(speed_mps), travel_mps),
        )

    def __len__(self) -> int:
        return len(self.times_s)

    @property
    def span(self) -> tuple[GpsTime, GpsTime]:
        start = GpsTime(0, 0.0)
        return start + float(self.times_s[0]), start + float(self.times_s[-1])

    def at(self, time: GpsTime) -> TruthPoint | None:
        """Interpolated across a short gap, or the row whose time matches; otherwise None."""
        now_s = time.seconds
        after = int(np.searchsorted(self.times_s, now_s))
        before, after = max(after - 1, 0), min(after, len(self) - 1)
        since_s, until_s = float(now_s - self.times_s[before]), float(self.times_s[after] - now_s)
        if before < after and since_s + until_s <= MAX_GAP_S:
            share = since_s / (since_s + until_s)
        elif min(abs(since_s), abs(until_s)) <= MATCH_TOLERANCE_S:
            share = float(abs(until_s) < abs(since_s))
        else:
            return None

        def blend(values: Floats, period: float = 0.0) -> float:
            step = values[after] - values[before]
            return float(values[before] + share * (_wrapped(step, period) if period else step))

        return TruthPoint(
            time=time,
            latitude_deg=blend(self.latitude_deg),
            longitude_deg=math.remainder(blend(self.longitude_deg, 360.0), 360.0),
            height_m=blend(self.height_m),
            heading_rad=blend(self.heading_rad, math.tau) % math.tau,
            speed_mps=blend(self.speed_mps),
        )


def read_truth(path: FilePath) -> Truth:
    """From UrbanNav text, CSV, an RTKLIB .pos file, or the INSPVAX logs of a log or bag."""
    if os.path.isdir(path):
        return _from_receiver(path)
    try:
        return Truth.from_rows(read_table(path), path)
    except NotATableError as refusal:
        try:
            return _from_receiver(path)
        except InputError as error:
            raise (error if "INSPVAX" in error.cause else refusal) from None


def _from_receiver(path: FilePath) -> Truth:
    from zsrm_ros.receivers.inputs import read_records

    records = read_records([path])
    return Truth.from_poses((pose for pose in records if isinstance(pose, InertialPose)), path)


def _in_order(rows: Floats, source: FilePath) -> Floats:
    """Sorted, with each time once."""
    rows = rows[np.argsort(rows[:, 0], kind="stable")]
    repeats = np.flatnonzero(np.diff(rows[:, 0]) == 0)
    first_m, second_m = (
        geodetic_to_ecef(rows[at, 1], rows[at, 2], 0.0) for at in (repeats, repeats + 1)
    )
    clashes = repeats[np.linalg.norm(first_m - second_m, axis=1) > SAME_PLACE_M]
    if len(clashes):
        time = GpsTime(0, 0.0) + float(rows[clashes[0], 0])
        cause = f"gives different places for week {time.week}, {time.tow_s:.3f} s"
        raise InputError(source, f"{cause}; have its times been rounded?")
    return np.delete(rows, repeats + 1, axis=0)


def _velocity(times_s: Floats, latitude: Floats, longitude: Floats) -> tuple[Floats, Floats]:
    """East and north, by differences that cross no gap. Zero for a row that stands alone."""
    runs = np.concatenate([[0], np.cumsum(np.diff(times_s) > MAX_GAP_S)])
    before: Ints = np.searchsorted(times_s, times_s - HALF_BASELINE_S, "right") - 1
    after: Ints = np.searchsorted(times_s, times_s + HALF_BASELINE_S)
    before = np.maximum(before, np.searchsorted(runs, runs))
    after = np.minimum(after, np.searchsorted(runs, runs, "right") - 1)
    elapsed_s = np.where(after > before, times_s[after] - times_s[before], np.inf)
    ecef_m = geodetic_to_ecef(latitude, longitude, 0.0)
    x, y, z = (ecef_m[after] - ecef_m[before]).T / elapsed_s
    phi, lam = np.radians(latitude), np.radians(longitude)
    outward = np.cos(lam) * x + np.sin(lam) * y
    return np.cos(lam) * y - np.sin(lam) * x, np.cos(phi) * z - np.sin(phi) * outward


def _held(values: Floats) -> Floats:
    """Each NaN takes the last value before it, or else the first after it."""
    known = np.isfinite(values)
    if not known.any():
        return np.zeros_like(values)
    latest = np.maximum.accumulate(np.where(known, np.arange(len(values)), np.argmax(known)))
    return values[latest]


def _wrapped(values: Floats, period: float) -> Floats:
    return values - period * np.round(values / period)
