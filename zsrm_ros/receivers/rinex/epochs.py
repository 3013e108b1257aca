"""From the satellites' observation records to an epoch."""

import math
import re

import numpy as np

from zsrm_ros.gnss.records import Epoch
from zsrm_ros.gnss.time import GpsTime
from zsrm_ros.receivers.rinex.layout import VALUE_WIDTH, Field, Signal

MAX_CN0_DBHZ = 70.0
# A step this many times the one before is a hole in the file, where slips may have gone unflagged.
HOLE_RATIO = 2.5
_LOST_LOCK = frozenset("1357")  # bit 0 of the loss-of-lock digit
_HALF_CYCLE = frozenset("2367")  # bit 1
# Three decimals; or any number of them, if a blank in front shows that no digit was shifted out.
_VALUE = re.compile(r" *-?\d*\.\d{3}| +-?\d*\.\d+")
_ABSENT = (math.nan, math.nan, math.nan, math.nan, 0.0, 0.0)

Values = tuple[float, float, float, float, float, float]


class EpochBuilder:
    """Builds epochs in turn, timing how long each carrier has run."""

    def __init__(self) -> None:
        self.damaged = False  # whether the last epoch had a value that could not be read
        self._locks_s: dict[str, float] = {}  # by satellite and code, at the last epoch
        self._last: GpsTime | None = None
        self._step_s = math.inf

    def forget_locks(self) -> None:
        self._locks_s = {}

    def build(
        self, time: GpsTime, records: dict[str, str], signals: dict[str, list[list[Signal]]]
    ) -> Epoch:
        self._step_to(time)
        locks_s: dict[str, float] = {}
        satellites, codes, values = [], [], []
        self.damaged = False
        for satellite, record in sorted(records.items()):
            first, second = (
                self._best(satellite, record, ranked, locks_s) for ranked in signals[satellite[0]]
            )
            if first[0] or second[0]:
                satellites.append(satellite)
                codes.append((first[0], second[0]))
                values.append(first[1] + second[1])
        self._locks_s = locks_s
        table = np.array(values, dtype=float).reshape(-1, 2, 6).transpose(2, 0, 1).copy()
        return Epoch(
            time=time,
            satellites=np.array(satellites, dtype="U3"),
            codes=np.array(codes, dtype="U2").reshape(-1, 2),
            pseudorange_m=table[0],
            carrier_cycles=table[1],
            doppler_hz=table[2],
            cn0_dbhz=table[3],
            lock_time_s=table[4],
            half_cycle_known=table[5] > 0,
        )

    def _step_to(self, time: GpsTime) -> None:
        if self._last is not None:
            step_s = time - self._last
            if not 0 <= step_s < HOLE_RATIO * (self._step_s or math.inf):
                self.forget_locks()
            self._step_s = abs(step_s)
        self._last = time

    def _best(
        self, satellite: str, record: str, ranked: list[Signal], locks_s: dict[str, float]
    ) -> tuple[str, Values]:
        for signal in ranked:
            if (pseudorange_m := self._value(record, signal.pseudorange)) > 0:
                break
        else:
            return "", _ABSENT
        carrier_cycles, lock_s, known = self._value(record, signal.carrier), 0.0, False
        if signal.carrier and not math.isnan(carrier_cycles):
            flags = record[signal.carrier.start + VALUE_WIDTH :][:1]
            key = satellite + signal.code
            if key in self._locks_s and flags not in _LOST_LOCK:
                lock_s = self._locks_s[key] + self._step_s
            locks_s[key], known = lock_s, flags not in _HALF_CYCLE
        doppler_hz, cn0_dbhz = (
            self._value(record, signal.doppler),
            self._value(record, signal.strength),
        )
        cn0_dbhz = cn0_dbhz if 0 < cn0_dbhz <= MAX_CN0_DBHZ else math.nan
        return signal.code, (pseudorange_m, carrier_cycles, doppler_hz, cn0_dbhz, lock_s, known)

    def _value(self, record: str, field: Field | None) -> float:
        """NaN for damage, and for what RINEX calls missing: blank or zero."""
        if field is None:
            return math.nan
        text = record[field.start : field.start + VALUE_WIDTH]
        if len(text) == VALUE_WIDTH and _VALUE.fullmatch(text):
            return float(text) / field.divisor or math.nan
        self.damaged |= text.strip().lower() not in ("", "0", "0.0", "nan")
        return math.nan
