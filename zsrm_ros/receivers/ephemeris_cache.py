"""Ephemerides kept on disk, for a node that starts after the receiver has sent them.

The cache only stands in for what the receiver has not sent, and only with orbits that the
ranges bear out. So what another day or a simulation left behind cannot move a fix.
"""

import json
import time
import zlib
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any, get_args

from zsrm_ros.errors import InputError
from zsrm_ros.gnss.corrections import Corrector
from zsrm_ros.gnss.fitting.point_fix import MIN_SATELLITES
from zsrm_ros.gnss.navigation import MAX_AGE_S, Navigation
from zsrm_ros.gnss.records import Ephemeris, Epoch, Klobuchar, Record
from zsrm_ros.gnss.time import GpsTime
from zsrm_ros.nesting import parse_json
from zsrm_ros.storage import atomic_path, cache_folder

VERSION = 1
KEPT_DAYS = 8  # a file a day, so that replaying an old drive does not displace today's
KEPT_PER_SATELLITE = 4
MAX_FILE_BYTES = 5_000_000  # ten times what a full sky takes
SAVE_PERIOD_S = 2.0
RETRY_S = 5.0
PROBLEM_SHOWN_S = 30.0
REACH_S = max(MAX_AGE_S.values())
KINDS = {kind.__name__: kind for kind in (*get_args(Ephemeris), Klobuchar)}

Kept = Ephemeris | Klobuchar


class EphemerisCache:
    """Never raises for the disk's sake: `problem` then says what is wrong."""

    def __init__(self, folder: Path | None = None) -> None:
        self.folder = folder or cache_folder() / "ephemerides"
        self.used_count = 0
        self._days: dict[str, list[Kept]] = {}  # in order of arrival
        self._unsaved: set[str] = set()
        self._newer: set[str] = set()  # days whose file a later version wrote
        self._ionosphere: Klobuchar | None = None  # heard, and waiting for a date
        self._tried_at: GpsTime | None = None
        self._saved_s = time.monotonic()
        self._problem, self._problem_until_s = "", 0.0

    @property
    def problem(self) -> str:
        return self._problem if time.monotonic() < self._problem_until_s else ""

    def remember(self, record: Record) -> None:
        """Take note of a record from the receiver."""
        if isinstance(record, Klobuchar):
            self._ionosphere = record
        elif isinstance(record, Ephemeris):
            self._keep(_day(record.toe), record)

    def missing(self, epoch: Epoch, navigation: Navigation) -> list[Kept]:
        """Cached records that `navigation` lacks for this epoch, and that fit its ranges."""
        if epoch.time.week <= 0:
            return []
        if self._ionosphere is not None:
            self._keep(_day(epoch.time), self._ionosphere)
            self._ionosphere = None
        if self._tried_at is not None and 0 <= epoch.time - self._tried_at < RETRY_S:
            return []
        observed = epoch.satellites.tolist()
        lacking = [name for name in observed if navigation.ephemeris(name, epoch.time) is None]
        if not lacking:
            return []
        self._tried_at = epoch.time
        cached = self._about(epoch.time)
        offers = [found for name in lacking if (found := cached.ephemeris(name, epoch.time))]
        offers = _unrivalled(offers, epoch.time, navigation)
        accepted: list[Kept] = list(_borne_out(offers, epoch, navigation))
        self.used_count += len(accepted)
        if accepted and navigation.ionosphere is None and cached.ionosphere is not None:
            accepted.append(cached.ionosphere)
        return accepted

    def save_if_due(self) -> None:
        if self._unsaved and time.monotonic() - self._saved_s >= SAVE_PERIOD_S:
            self.save()

    def save(self) -> None:
        self._saved_s = time.monotonic()
        try:
            for day in self._unsaved - self._newer:
                records = [{"kind": type(one).__name__, **asdict(one)} for one in self._days[day]]
                stored = {"version": VERSION, "crc32": _checksum(records), "records": records}
                with atomic_path(self._path(day)) as scratch:
                    scratch.write_text(json.dumps(stored, default=_plain))
        except InputError as error:
            self._complain(f"The ephemeris cache {error}. Set ZSRM_CACHE to a writable folder.")
            return
        self._unsaved.clear()
        with suppress(OSError):
            by_age = sorted(self.folder.glob("????-??-??.json"), key=lambda p: p.stat().st_mtime)
            for path in by_age[:-KEPT_DAYS]:
                path.unlink()

    def _about(self, now: GpsTime) -> Navigation:
        cached = Navigation()
        for day in sorted({_day(now + -REACH_S), _day(now + REACH_S)}):
            for record in self._records(day):
                cached.add(record)
        return cached

    def _keep(self, day: str, record: Kept) -> None:
        records = self._records(day)
        if record not in records:
            records.append(record)
            alike = [one for one in records if _owner(one) == _owner(record)]
            if len(alike) > KEPT_PER_SATELLITE:
                records.remove(alike[0])
            self._unsaved.add(day)

    def _records(self, day: str) -> list[Kept]:
        if day not in self._days:
            if len(self._days) >= KEPT_DAYS:
                oldest = next(iter(self._days))
                del self._days[oldest]
                self._unsaved.discard(oldest)
            self._days[day] = self._read(day)
        return self._days[day]

    def _read(self, day: str) -> list[Kept]:
        path = self._path(day)
        try:
            with path.open("rb") as file:
                stored = parse_json(file.read(MAX_FILE_BYTES))
            if stored["version"] > VERSION:
                self._newer.add(day)
                self._complain(f"The ephemeris cache {path} is of a newer version, and not used.")
                return []
            if stored["crc32"] != _checksum(stored["records"]):
                raise ValueError("wrong checksum")
            return [_record(**values) for values in stored["records"]]
        except (FileNotFoundError, NotADirectoryError):
            pass
        except (OSError, ValueError, TypeError, LookupError):
            self._complain(f"The ephemeris cache {path} is damaged, and is started afresh.")
        return []

    def _path(self, day: str) -> Path:
        return self.folder / f"{day}.json"

    def _complain(self, problem: str) -> None:
        self._problem, self._problem_until_s = problem, time.monotonic() + PROBLEM_SHOWN_S


def _unrivalled(offers: list[Ephemeris], now: GpsTime, navigation: Navigation) -> list[Ephemeris]:
    """Less those whose satellite has a current record already, which must say it is unhealthy."""
    held = navigation.records() if offers else []
    current = {
        record.satellite
        for record in held
        if isinstance(record, Ephemeris) and abs(record.toe - now) <= MAX_AGE_S[record.satellite[0]]
    }
    return [offer for offer in offers if offer.satellite not in current]


def _borne_out(offers: list[Ephemeris], epoch: Epoch, navigation: Navigation) -> list[Ephemeris]:
    """Those with which the ranges agree, where there are ranges to spare for the check."""
    if not offers:
        return []
    trial = Navigation()
    known = (navigation.ephemeris(name, epoch.time) for name in epoch.satellites.tolist())
    for record in (*filter(None, known), *offers):
        trial.add(record)
    agreeing = Corrector(trial, elevation_mask_deg=0.0).correct(epoch).satellites.tolist()
    if len(agreeing) <= MIN_SATELLITES:
        return []
    return [offer for offer in offers if offer.satellite in agreeing]


def _day(moment: GpsTime) -> str:
    return moment.calendar().date().isoformat()


def _owner(record: Kept) -> str:
    return record.system if isinstance(record, Klobuchar) else record.satellite


def _checksum(records: list[dict[str, Any]]) -> int:
    return zlib.crc32(json.dumps(records, default=_plain).encode())


def _plain(number: Any) -> Any:
    """JSON does not know NumPy's integers and booleans."""
    return number.item()


def _record(kind: str, **values: Any) -> Kept:
    for name, value in values.items():
        if isinstance(value, dict):
            values[name] = GpsTime(**value)
        elif isinstance(value, list):
            values[name] = tuple(value)
    record: Kept = KINDS[kind](**values)
    return record
