"""Fields that observation and navigation records share."""

import re
from functools import lru_cache

from zsrm_ros.gnss.time import BEIDOU_BEHIND_GPS_S, GpsTime

_SATELLITE = re.compile(r"([GRECJSI ])([ 0-9][0-9])")
_YEARS = range(1980, 2200)


@lru_cache(maxsize=1024)
def satellite_name(text: str) -> str | None:
    """G05 for "G05", "G 5" and RINEX 2's "  5"; None for anything else."""
    match = _SATELLITE.fullmatch(text)
    return f"{match[1].strip() or 'G'}{int(match[2]):02d}" if match else None


def parse_time(text: str, system: str) -> GpsTime:
    """Year to second, on the clock of the system with this letter. Raises ValueError."""
    *whole, last = text.replace(",", ".").split()
    year, month, day, hour, minute = map(int, whole)
    second = float(last)
    if 0 <= year < 100:
        year += 1900 if year >= 80 else 2000
    on_the_clock = 0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= second < 61
    if not (year in _YEARS and 1 <= month <= 12 and 1 <= day <= 31 and on_the_clock):
        raise ValueError("not a time")
    if system == "R":  # RINEX dates GLONASS in UTC.
        return GpsTime.from_utc(year, month, day, hour, minute, second)
    time = GpsTime.from_calendar(year, month, day, hour, minute, second)
    return time + BEIDOU_BEHIND_GPS_S if system == "C" else time
