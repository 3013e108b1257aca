"""Made-up solutions, and running the command line as a user does."""

import csv
import os
import subprocess
import sys

import numpy as np
import pytest

from zsrm_ros.gnss.frames import LocalFrame
from zsrm_ros.gnss.time import GpsTime
from zsrm_ros.receivers.truth import Truth
from zsrm_ros.settings import Settings, options
from zsrm_ros.solution import PositionSet, Solution, Status

FRAME = LocalFrame(22.3, 114.18)
START = GpsTime(2158, 455_000.0)
ZSRM = (sys.executable, "-m", "zsrm_ros.cli")


def need(found, reason):
    """Skip without it, except in CI, which must have everything."""
    if not found:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return found


def zsrm(*words, program=ZSRM, **keywords):
    command = [*program, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=900, **keywords)


def track_rows(folder):
    with (folder / "track.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def solution_at(second, east_m=0.0, north_m=0.0, modes=None, frame=FRAME, **changes):
    latitude_deg, longitude_deg, _ = frame.to_geodetic(np.array([east_m, north_m, 0.0]))
    found = None
    if modes is not None:
        found = PositionSet(tuple(modes), tuple(1 / len(modes) for _ in modes), 0 if modes else -1)
    fields = {
        "time": START + second,
        "status": Status.MATCHED,
        "latitude_deg": float(latitude_deg),
        "longitude_deg": float(longitude_deg),
        "height_m": 0.0,
        "covariance_m2": np.diag([4.0, 9.0, 16.0]),
        "frame": frame,
        "position_set": found,
    }
    return Solution(**fields | changes)


def no_fix_at(second, reason="too few satellites"):
    return Solution(time=START + second, status=Status.TOO_FEW_SATELLITES, reason=reason)


def truth_at_origin(speeds_mps, heading_deg=0.0):
    """A row a second at the frame's origin, whatever speeds it states."""
    place = (FRAME.latitude_deg, FRAME.longitude_deg, 0.0, heading_deg)
    rows = [(START.seconds + second, *place, speed) for second, speed in enumerate(speeds_mps)]
    return Truth.from_rows(np.array(rows), "truth.csv")


def flags_of(settings):
    """The flags that give these settings."""
    flags = []
    for field, option in options().items():
        value = getattr(settings, field)
        if value != getattr(Settings(), field):
            values = value if option.kind is tuple else [value]
            flags += [f"--{option.name.replace('_', '-')}={each}" for each in values]
    return flags
