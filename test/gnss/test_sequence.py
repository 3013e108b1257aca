"""Which epochs continue a drive."""

import pytest

from zsrm_ros.gnss.sequence import EpochSequence, Order
from zsrm_ros.gnss.time import GpsTime

LETTERS = {Order.RESTARTS: "S", Order.CONTINUES: "c", Order.REPEATED: "r", Order.LATE: "l"}


@pytest.mark.parametrize(
    ("seconds", "expected"),
    [
        ([0, 1, 1, 1.001, 2], "Scrrc"),
        ([0, 1, 3, 2, 4], "Scclc"),
        ([0, 5, 0, 1], "ScSc"),
        ([100, 101, 50, 51], "ScSc"),
        ([0, 20, 10, 11, 12, 13], "ScllSc"),
        ([0, 9, 10, 11, 5000], "Scccc"),
    ],
    ids=["repeats", "one late", "a loop", "an older drive", "time went back", "a new week"],
)
def test_order(seconds, expected):
    sequence, start = EpochSequence(), GpsTime(2400, 604_790.0)
    assert "".join(LETTERS[sequence.place(start + second)] for second in seconds) == expected


def test_week_zero_starts_nothing():
    sequence = EpochSequence()
    assert sequence.place(GpsTime(0, 12.0)) is Order.NO_TIME
    assert sequence.place(GpsTime(2400, 13.0)) is Order.RESTARTS
