"""Small records and solutions with known values, for the tests of messages."""

from dataclasses import replace

import numpy as np
import shapely

from zsrm_ros.gnss.frames import LocalFrame
from zsrm_ros.gnss.records import Epoch, Klobuchar
from zsrm_ros.gnss.time import GpsTime
from zsrm_ros.solution import PositionSet, Sky, Solution, Status

TIME = GpsTime(2158, 455_400.25)  # 2021-05-21 06:29:42.25 UTC
FRAME = LocalFrame(22.3, 114.19)
TERMS = Klobuchar("G", (1e-8, 1e-8, -6e-8, -6e-8), (9e4, 0.0, -2e5, 0.0))
WITH_HOLE = shapely.box(0, 0, 10, 6).difference(shapely.box(4, 2, 6, 4))
NO_FIX = Solution(time=TIME, status=Status.TOO_FEW_SATELLITES, reason="3 usable")


def empty_epoch():
    return Epoch(TIME, np.empty(0, "U3"), *[np.empty((0, 2))] * 7)


def matched(frame=FRAME, **changes):
    """Two modes, and the fix 3.5 m up at (5, 3), in the hole of the selected one."""
    latitude_deg, longitude_deg, height_m = frame.to_geodetic(np.array([5.0, 3.0, 3.5]))
    solution = Solution(
        time=TIME,
        status=Status.MATCHED,
        latitude_deg=latitude_deg,
        longitude_deg=longitude_deg,
        height_m=height_m,
        covariance_m2=np.array([[4.0, 1.0, 0.0], [1.0, 9.0, 0.0], [0.0, 0.0, 25.0]]),
        velocity_mps=np.array([3.0, -4.0, 0.0]),
        frame=frame,
        position_set=PositionSet((shapely.box(20, 0, 22, 2), WITH_HOLE), (0.2, 0.8), 1),
        sky=Sky(
            np.array(["C11", "G05", "G07"]),
            azimuth_rad=np.radians([90.0, 0.0, 200.0]),
            elevation_rad=np.radians([30.0, 80.0, 20.0]),
            cn0_dbhz=np.array([30.0, 45.0, 44.0]),
            classes=np.array([0, 1, 1]),
        ),
    )
    return replace(solution, **changes)


def until_epoch(drive, count):
    """A simulated drive's records, up to and with so many epochs."""
    rows = [row for row, record in enumerate(drive.records) if isinstance(record, Epoch)]
    return drive.records[: rows[count - 1] + 1]
