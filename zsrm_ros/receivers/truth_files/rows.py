"""One row of a truth file, as GPS seconds, latitude, longitude, height, heading and speed."""

import math
from dataclasses import dataclass

import numpy as np

from zsrm_ros.gnss.frames import LocalFrame
from zsrm_ros.gnss.time import GPS_EPOCH_UNIX_S, WEEK_S, GpsTime
from zsrm_ros.receivers.truth_files.cells import MISSING, date_s, degrees, is_date, number
from zsrm_ros.receivers.truth_files.names import Columns

MAX_WEEK = 9999
HEIGHTS_M = (-1000.0, 20_000.0)
JST_AHEAD_OF_UTC_S = 9 * 3600.0
_EARLIEST_S = 500 * WEEK_S  # Anything less is not a count from 1970 or 1980.
_UTC_OFFSETS_S = {"gps": None, "utc": 0.0, "jst": JST_AHEAD_OF_UTC_S, "time": None}

Row = tuple[float, float, float, float, float, float]


@dataclass(frozen=True)
class RowReader:
    columns: Columns
    widths: tuple[int, ...]  # how many cells each column takes: 2 for a date, 3 for D M S
    decimal_comma: bool
    base: LocalFrame | None = None  # of RTKLIB's east-north-up form

    def read(self, cells: list[str]) -> Row | None:
        """None for a row with no position. Raises ValueError, with the cause, for a bad one."""
        named = self.named(cells)
        place = self._place(named)
        if place is None:
            return None
        latitude, longitude, height_m = place
        if abs(latitude) > 90:
            raise ValueError(f"{latitude:g} is no latitude; are latitude and longitude swapped?")
        if not -180 <= longitude <= 360:
            raise ValueError(f"{longitude:g} is no longitude in degrees")
        if not HEIGHTS_M[0] <= height_m <= HEIGHTS_M[1]:
            raise ValueError(f"{height_m:g} is no height in metres")
        heading_deg, speed_mps = self._optional(named, "heading"), self._optional(named, "speed")
        return self._time_s(named), latitude, longitude, height_m, heading_deg, speed_mps

    def named(self, cells: list[str]) -> dict[str, str]:
        joined, start = [], 0
        for width in self.widths:
            joined.append(" ".join(cells[start : start + width]))
            start += width
        return {quantity: joined[index] for quantity, (index, _) in self.columns.items()}

    def _number(self, named: dict[str, str], quantity: str) -> float:
        return number(named[quantity], self.decimal_comma) * self.columns[quantity][1]

    def _optional(self, named: dict[str, str], quantity: str) -> float:
        absent = named.get(quantity, "").lower() in MISSING
        return math.nan if absent else self._number(named, quantity)

    def _place(self, named: dict[str, str]) -> tuple[float, float, float] | None:
        if "latitude" in named and "longitude" in named:
            if named["latitude"].lower() in MISSING or named["longitude"].lower() in MISSING:
                return None
            latitude, longitude = (
                degrees(named[quantity], self.decimal_comma, letters) * self.columns[quantity][1]
                for quantity, letters in (("latitude", "NS"), ("longitude", "EW"))
            )
            return latitude, longitude, self._number(named, "height") if "height" in named else 0.0
        is_ecef = all(axis in named for axis in "xyz")
        axes = ("x", "y", "z") if is_ecef else ("east", "north", "up")
        vector_m = np.array([self._optional(named, axis) for axis in axes])
        if np.isnan(vector_m).any():
            return None
        if not is_ecef:
            if self.base is None:
                raise ValueError("it is a baseline, and the header has no 'ref pos' for its base")
            vector_m = self.base.to_ecef(vector_m)
        place = LocalFrame.at(vector_m)
        return place.latitude_deg, place.longitude_deg, place.height_m

    def _time_s(self, named: dict[str, str]) -> float:
        within_week = next((name for name in ("tow", "gps", "time") if name in named), None)
        if "week" in named and within_week and ":" not in named[within_week]:
            seconds = self._number(named, within_week)
            if seconds < _EARLIEST_S:
                return _week_and_seconds(self._number(named, "week"), seconds)
        for name in ("gps", "gps_ms", "utc", "utc_ms", "jst", "time"):
            if name in named:
                return self._whole_time_s(named, name)
        raise ValueError("it has no time; add the columns gps_week and gps_tow_s")

    def _whole_time_s(self, named: dict[str, str], name: str) -> float:
        cell, scale = named[name], name.removesuffix("_ms")
        offset_s = _UTC_OFFSETS_S[scale]
        if ":" in cell or is_date(cell):
            cell = cell if is_date(cell) else f"{named.get('date', '')} {cell}".strip()
            return date_s(cell, offset_s, scale_known=name != "time")
        if self.widths[self.columns[name][0]] == 2:  # RTKLIB's week and seconds
            week, _, seconds = cell.partition(" ")
            since_s = _week_and_seconds(*(number(x, self.decimal_comma) for x in (week, seconds)))
        else:
            since_s = self._number(named, name) * (1e-3 if name.endswith("_ms") else 1.0)
            if since_s < _EARLIEST_S:
                raise ValueError(f"the time {cell} has no week; add a column gps_week")
            if name == "time":
                cause = f"the time {cell} may be Unix or GPS time"
                raise ValueError(f"{cause}; name its column unix_time or gps_time")
            if since_s > MAX_WEEK * WEEK_S:
                raise ValueError(f"the time {cell} is not in seconds; end its name in _ms or _ns")
            since_s -= 0 if offset_s is None else GPS_EPOCH_UNIX_S
        if offset_s is None:
            return since_s
        reading = GpsTime(0, 0.0) + (since_s - offset_s)
        return reading.seconds + (reading + reading.leap_seconds).leap_seconds


def _week_and_seconds(week: float, seconds: float) -> float:
    if not (0 <= week <= MAX_WEEK and week % 1 == 0):
        raise ValueError(f"{week:g} is no GPS week")
    if not 0 <= seconds < 2 * WEEK_S:  # Some loggers count on past the week's end.
        raise ValueError(f"{seconds:g} is no number of seconds into a week")
    return week * WEEK_S + seconds
