"""The queue between the subscription and the solver."""

import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from zsrm_ros.gnss.records import Epoch, Record

MAX_WAITING = 5000  # records of any kind, so that memory stays flat whatever stalls


@dataclass(frozen=True, eq=False)
class Arrival:
    record: Record
    stamp_ns: int  # of its raw message
    frame_id: str
    arrived_s: float  # by the monotonic clock


class Inbox:
    """Hands over records in order. Once an epoch has waited too long, the newest one wins.

    A hiccup shorter than `max_backlog_s` thus costs no epoch. Ephemerides are never skipped.
    """

    def __init__(self, max_backlog_s: float, clock: Callable[[], float] = time.monotonic) -> None:
        self.skipped = 0
        self._max_backlog_s = max_backlog_s
        self._clock = clock
        self._waiting: deque[Arrival] = deque(maxlen=MAX_WAITING)
        self._epochs: deque[Arrival] = deque()  # those among the waiting
        self._changed = threading.Condition()

    def put(self, record: Record, stamp_ns: int, frame_id: str) -> None:
        arrival = Arrival(record, stamp_ns, frame_id, self._clock())
        with self._changed:
            if len(self._waiting) == MAX_WAITING and isinstance(self._pop().record, Epoch):
                self.skipped += 1
            self._waiting.append(arrival)
            if isinstance(record, Epoch):
                self._epochs.append(arrival)
                self._skip_if_late()
            self._changed.notify()

    def get(self, timeout_s: float) -> Arrival | None:
        with self._changed:
            if not self._changed.wait_for(lambda: self._waiting, timeout_s):
                return None
            self._skip_if_late()
            return self._pop()

    def _pop(self) -> Arrival:
        arrival = self._waiting.popleft()
        if isinstance(arrival.record, Epoch):
            self._epochs.popleft()
        return arrival

    def _skip_if_late(self) -> None:
        epochs = self._epochs
        if len(epochs) > 1 and self._clock() - epochs[0].arrived_s >= self._max_backlog_s:
            while len(epochs) > 1:
                self._waiting.remove(epochs.popleft())
                self.skipped += 1
