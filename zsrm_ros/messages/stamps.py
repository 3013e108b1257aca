"""GNSS time as a ROS stamp."""

from zsrm_ros.gnss.time import GPS_EPOCH_UNIX_S, WEEK_S, GpsTime
from zsrm_ros.messages.topics import NANOSECONDS

LAST_STAMP_NS = 2**31 * NANOSECONDS - 1  # a stamp's seconds are 32 bits, signed


def gnss_stamp_ns(time: GpsTime) -> int | None:
    """UTC, in nanoseconds since 1970. None in week 0, and beyond what a stamp can hold."""
    week_start_s = GPS_EPOCH_UNIX_S + time.week * WEEK_S - time.leap_seconds
    stamp_ns = week_start_s * NANOSECONDS + round(time.tow_s * NANOSECONDS)
    return stamp_ns if time.week > 0 and stamp_ns <= LAST_STAMP_NS else None
