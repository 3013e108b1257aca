"""GPS time as a type."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date, datetime, timedelta

WEEK_S = 604_800
GPS_EPOCH = datetime(1980, 1, 6)
GPS_EPOCH_UNIX_S = 315_964_800
BEIDOU_BEHIND_GPS_S = 14.0  # BeiDou B1I ICD, section 3.3
BEIDOU_FIRST_GPS_WEEK = 1356

# IERS Bulletin C: the months at whose start UTC fell one more second behind GPS time.
_LEAP_MONTHS = (
    (1981, 7), (1982, 7), (1983, 7), (1985, 7), (1988, 1), (1990, 1), (1991, 1), (1992, 7),
    (1993, 7), (1994, 7), (1996, 1), (1997, 7), (1999, 1), (2006, 1), (2009, 1), (2012, 7),
    (2015, 7), (2017, 1),
)  # fmt: skip
_LEAPS_GPS_S = tuple(
    (datetime(year, month, 1) - GPS_EPOCH).total_seconds() + count
    for count, (year, month) in enumerate(_LEAP_MONTHS, start=1)
)


@dataclass(frozen=True, order=True)
class GpsTime:
    """A full week number, and seconds into that week. Subtracting two gives seconds."""

    week: int
    tow_s: float

    @classmethod
    def from_calendar(
        cls, year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: float = 0.0
    ) -> GpsTime:
        """A date on the GPS time scale. Raises ValueError if there is no such day."""
        week, weekday = divmod((date(year, month, day) - GPS_EPOCH.date()).days, 7)
        return cls(week, 0.0) + (weekday * 86_400 + hour * 3600 + minute * 60 + second)

    @classmethod
    def from_utc(
        cls, year: int, month: int, day: int, hour: int = 0, minute: int = 0, second: float = 0.0
    ) -> GpsTime:
        """A date in UTC."""
        reading = cls.from_calendar(year, month, day, hour, minute, second)
        leaps = enumerate(_LEAPS_GPS_S, start=1)
        return reading + sum(reading.seconds + count >= leap_s for count, leap_s in leaps)

    def __add__(self, seconds: float) -> GpsTime:
        weeks, tow_s = divmod(self.tow_s + seconds, WEEK_S)
        if tow_s == WEEK_S:  # The remainder of a tiny negative number rounds up to this.
            weeks, tow_s = weeks + 1, 0.0
        return GpsTime(self.week + int(weeks), float(tow_s))

    def __sub__(self, other: GpsTime) -> float:
        return (self.week - other.week) * WEEK_S + (self.tow_s - other.tow_s)

    def nearest(self, tow_s: float) -> GpsTime:
        """The time with these seconds of week that lies closest to this one."""
        return GpsTime(self.week + round((self.tow_s - tow_s) / WEEK_S), 0.0) + tow_s

    @property
    def seconds(self) -> float:
        """Since the GPS epoch. Good to 0.3 microseconds: subtract times for finer work."""
        return self.week * WEEK_S + self.tow_s

    @property
    def leap_seconds(self) -> int:
        """GPS time less UTC."""
        return sum(self.seconds >= leap_s for leap_s in _LEAPS_GPS_S)

    @property
    def unix_s(self) -> float:
        return self.seconds + GPS_EPOCH_UNIX_S - self.leap_seconds

    def calendar(self) -> datetime:
        """The date on the GPS time scale."""
        return GPS_EPOCH + timedelta(weeks=self.week, seconds=self.tow_s)
