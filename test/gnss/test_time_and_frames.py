from datetime import datetime, timezone

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Transformer

from zsrm_ros.gnss.frames import LocalFrame, ecef_to_geodetic, geodetic_to_ecef
from zsrm_ros.gnss.time import WEEK_S, GpsTime

TO_ECEF = Transformer.from_crs("EPSG:4979", "EPSG:4978")


def test_utc_matches_the_first_row_of_the_surveyed_truth():
    time = GpsTime.from_utc(2021, 5, 17, 2, 32, 55)
    assert time == GpsTime(2158, 95593.0)
    assert time.unix_s == datetime(2021, 5, 17, 2, 32, 55, tzinfo=timezone.utc).timestamp()


def test_a_leap_second_lies_between_2016_and_2017():
    assert GpsTime.from_utc(2017, 1, 1) - GpsTime.from_utc(2016, 12, 31, 23, 59, 59) == 2


@given(st.integers(1000, 3000), st.floats(0, WEEK_S - 1e-3), st.floats(-3e5, 3e5))
def test_adding_and_subtracting_cross_weeks(week, tow_s, step_s):
    time = GpsTime(week, tow_s)
    later = time + step_s
    assert 0 <= later.tow_s < WEEK_S
    assert later - time == pytest.approx(step_s, abs=1e-9)
    assert time.nearest(later.tow_s) == later


def test_a_hair_before_the_week_stays_inside_a_week():
    assert (GpsTime(2000, 0.0) + -1e-12).tow_s < WEEK_S


@given(st.floats(-89.9, 89.9), st.floats(-179.9, 179.9), st.floats(-500, 9000))
def test_geodetic_coordinates_agree_with_proj(latitude_deg, longitude_deg, height_m):
    ecef_m = geodetic_to_ecef(latitude_deg, longitude_deg, height_m)
    assert ecef_m == pytest.approx(
        TO_ECEF.transform(latitude_deg, longitude_deg, height_m), abs=1e-4
    )
    back = ecef_to_geodetic(ecef_m)
    assert back[:2] == pytest.approx((latitude_deg, longitude_deg), abs=1e-9)
    assert back[2] == pytest.approx(height_m, abs=1e-4)


def test_local_axes_are_east_north_up():
    frame = LocalFrame(22.3, 114.2, 5.0)
    steps_m = frame.from_geodetic([22.3, 22.30001, 22.3], [114.20001, 114.2, 114.2], [5, 5, 6])
    assert steps_m == pytest.approx(np.diag([1.0305, 1.1073, 1.0]), abs=1e-3)
    assert frame.from_ecef(frame.to_ecef(steps_m)) == pytest.approx(steps_m, abs=1e-8)
