"""When to send each record of a navigation file to someone who only hears a stream."""

from bisect import bisect_left, bisect_right
from collections.abc import Hashable, Iterable, Iterator

from zsrm_ros.gnss.navigation import BROADCAST_LEAD_S, MAX_AGE_S, Navigation
from zsrm_ros.gnss.records import Ephemeris, Epoch, Klobuchar, Record

REPEAT_S = 30.0  # as GPS repeats its own, and so that a late subscriber soon has them all


class Broadcast:
    """Sends few records, yet a `Navigation` that hears them chooses as one that holds all."""

    def __init__(self, records: Iterable[Record]) -> None:
        navigation = Navigation()
        for record in records:
            if isinstance(record, Ephemeris | Klobuchar):
                navigation.add(record)
        self._ionosphere = navigation.ionosphere
        self._by_satellite: dict[str, list[Ephemeris]] = {}
        held = [record for record in navigation.records() if not isinstance(record, Klobuchar)]
        for ephemeris in sorted(held, key=_toe_s):
            self._by_satellite.setdefault(ephemeris.satellite, []).append(ephemeris)
        self._sent_at_s: dict[Hashable, float] = {}
        self._superseded: set[Hashable] = set()

    def supersede(self, record: Record) -> None:
        """The stream itself has brought this record, so ours must not overwrite it."""
        if isinstance(record, Ephemeris | Klobuchar):
            self._superseded.add(_identity(record))

    def due(self, epoch: Epoch) -> Iterator[Ephemeris | Klobuchar]:
        """What to send ahead of this epoch."""
        now_s = epoch.time.seconds
        needed: list[Ephemeris | Klobuchar] = [self._ionosphere] if self._ionosphere else []
        for satellite in epoch.satellites.tolist():
            needed += self._relevant(satellite, now_s)
        for record in needed:
            identity = _identity(record)
            is_fresh = 0 <= now_s - self._sent_at_s.get(identity, -REPEAT_S) < REPEAT_S
            if not is_fresh and identity not in self._superseded:
                self._sent_at_s[identity] = now_s
                yield record

    def _relevant(self, satellite: str, now_s: float) -> list[Ephemeris]:
        """The nearest ephemeris, and the one on the air, whose health counts too."""
        known = self._by_satellite.get(satellite)
        if not known:
            return []
        after = bisect_left(known, now_s, key=_toe_s)
        nearest = min(known[max(after - 1, 0) : after + 1], key=lambda e: abs(_toe_s(e) - now_s))
        if abs(_toe_s(nearest) - now_s) > MAX_AGE_S[satellite[0]]:
            return [nearest]  # Of no use, but it tells the listener that the day is wrong.
        lead_s = BROADCAST_LEAD_S[satellite[0]]
        on_air = known[max(bisect_right(known, now_s + lead_s, key=_toe_s) - 1, 0)]
        return [nearest, on_air] if on_air.toe > nearest.toe else [nearest]


def _toe_s(ephemeris: Ephemeris) -> float:
    return ephemeris.toe.seconds


def _identity(record: Ephemeris | Klobuchar) -> Hashable:
    if isinstance(record, Klobuchar):
        return record.system
    return record.satellite, record.toe, getattr(record, "fnav", False)
