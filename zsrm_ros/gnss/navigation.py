"""The ephemerides and ionosphere terms known so far."""

from bisect import bisect_left, bisect_right
from statistics import median

from zsrm_ros.gnss.records import Ephemeris, KeplerEphemeris, Klobuchar
from zsrm_ros.gnss.time import GpsTime

# How far from its reference time an ephemeris is used: RTKLIB's limits, and a minute's grace.
MAX_AGE_S = {"G": 7260.0, "J": 7260.0, "E": 14_460.0, "C": 21_660.0, "R": 1860.0}
# How long before its reference time an ephemeris goes on the air.
BROADCAST_LEAD_S = {"G": 7200.0, "J": 3600.0, "E": 0.0, "C": 0.0, "R": 900.0}
MAX_PER_SATELLITE = 1100  # a week of Galileo's
_IONOSPHERE_RANK = {"G": 2, "J": 1, "C": 0}


class Navigation:
    """Picks each satellite's ephemeris for a time. Records may come in any order."""

    def __init__(self) -> None:
        self.ionosphere: Klobuchar | None = None
        self._by_toe: dict[str, dict[float, Ephemeris]] = {}  # in order of arrival
        self._toes_s: dict[str, list[float]] = {}  # sorted

    def add(self, record: Ephemeris | Klobuchar) -> None:
        if isinstance(record, Klobuchar):
            self._add_ionosphere(record)
        elif record.satellite[:1] in MAX_AGE_S:
            self._add_ephemeris(record)

    def ephemeris(self, satellite: str, time: GpsTime) -> Ephemeris | None:
        """The one nearest in time, unless it is too old or the satellite is unhealthy."""
        toes_s = self._toes_s.get(satellite)
        if not toes_s:
            return None
        now_s, system, by_toe = time.seconds, satellite[0], self._by_toe[satellite]
        after = bisect_left(toes_s, now_s)
        nearest_s = min(toes_s[max(after - 1, 0) : after + 1], key=lambda toe_s: abs(toe_s - now_s))
        if abs(nearest_s - now_s) > MAX_AGE_S[system] or not by_toe[nearest_s].healthy:
            return None
        on_air_s = toes_s[max(bisect_right(toes_s, now_s + BROADCAST_LEAD_S[system]) - 1, 0)]
        if on_air_s > nearest_s and not by_toe[on_air_s].healthy:
            return None
        return by_toe[nearest_s]

    def records(self) -> list[Ephemeris | Klobuchar]:
        """All that is held."""
        held: list[Ephemeris | Klobuchar] = [self.ionosphere] if self.ionosphere else []
        return held + [record for by_toe in self._by_toe.values() for record in by_toe.values()]

    def satellites(self) -> list[str]:
        return sorted(self._by_toe)

    def span(self) -> tuple[GpsTime, GpsTime] | None:
        """The median satellite's first and last reference time: files hold stale strays."""
        if not self._toes_s:
            return None
        first_s = median(toes_s[0] for toes_s in self._toes_s.values())
        last_s = median(toes_s[-1] for toes_s in self._toes_s.values())
        return GpsTime(0, 0.0) + first_s, GpsTime(0, 0.0) + last_s

    def _add_ionosphere(self, terms: Klobuchar) -> None:
        if not any(terms.alpha):  # Converters write zeros where they have none.
            return
        held_rank = _IONOSPHERE_RANK[self.ionosphere.system] if self.ionosphere else 0
        if _IONOSPHERE_RANK.get(terms.system, -1) >= held_rank:
            self.ionosphere = terms

    def _add_ephemeris(self, record: Ephemeris) -> None:
        by_toe = self._by_toe.setdefault(record.satellite, {})
        held = by_toe.get(record.toe.seconds)
        if held is not None and _is_fnav(record) and not _is_fnav(held):
            return  # I/NAV carries the health and clock of E1.
        by_toe[record.toe.seconds] = record
        if len(by_toe) > MAX_PER_SATELLITE:
            del by_toe[next(iter(by_toe))]
        self._toes_s[record.satellite] = sorted(by_toe)


def _is_fnav(record: Ephemeris) -> bool:
    return isinstance(record, KeplerEphemeris) and record.fnav
