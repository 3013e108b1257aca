"""Whether an epoch continues the drive, starts another, or is stale."""

from enum import Enum

from zsrm_ros.gnss.time import GpsTime

SAME_INSTANT_S = 0.005  # Receivers step their tags by a millisecond, and run at 100 Hz at most.
NEW_DRIVE_S = 30.0  # No transport delays a message by more than this.
LOOP_S = 3.0  # A step back of this much to the drive's very start is a replay's loop.
CONFIRMING_EPOCHS = 3  # This many old ones in order mean that time really went back.


class Order(Enum):
    CONTINUES = "continues the drive"
    RESTARTS = "starts a new drive"
    NO_TIME = "the receiver does not know the time yet (week 0)"
    REPEATED = "this epoch came twice"
    LATE = "this epoch came after a later one"


class EpochSequence:
    def __init__(self) -> None:
        self._first: GpsTime | None = None
        self._latest = self._latest_late = GpsTime(0, 0.0)
        self._late_run = 0

    def place(self, time: GpsTime) -> Order:
        """Call once for each epoch, as they arrive."""
        if time.week <= 0:
            return Order.NO_TIME
        back_s = self._latest - time
        if abs(back_s) < SAME_INSTANT_S:
            return Order.REPEATED
        in_order = self._late_run and time > self._latest_late
        self._late_run = 0 if back_s < 0 else self._late_run + 1 if in_order else 1
        if self._first is not None and back_s < 0:
            self._latest = time
            return Order.CONTINUES
        looped = self._first is None or (back_s > LOOP_S and time - self._first < SAME_INSTANT_S)
        if looped or back_s > NEW_DRIVE_S or self._late_run >= CONFIRMING_EPOCHS:
            self._first, self._latest, self._late_run = time, time, 0
            return Order.RESTARTS
        self._latest_late = time
        return Order.LATE
