"""The receiver's own solutions: BESTPOS and INSPVAX."""

from zsrm_ros.gnss.records import InertialPose, ReceiverFix, Record
from zsrm_ros.gnss.time import GpsTime
from zsrm_ros.receivers.oem7.frames import BadLogError
from zsrm_ros.receivers.oem7.layouts import Fields

# The manual's tables Solution Status, Inertial Solution Status, Position Type, and Datum.
ENUMERATIONS = {
    "FALSE": 0, "TRUE": 1,
    "SOL_COMPUTED": 0, "INSUFFICIENT_OBS": 1, "NO_CONVERGENCE": 2, "SINGULARITY": 3,
    "COV_TRACE": 4, "TEST_DIST": 5, "COLD_START": 6, "V_H_LIMIT": 7, "VARIANCE": 8,
    "RESIDUALS": 9, "INTEGRITY_WARNING": 13, "PENDING": 18, "INVALID_FIX": 19,
    "UNAUTHORIZED": 20, "INVALID_RATE": 22,
    "INS_INACTIVE": 0, "INS_ALIGNING": 1, "INS_HIGH_VARIANCE": 2, "INS_SOLUTION_GOOD": 3,
    "INS_SOLUTION_FREE": 6, "INS_ALIGNMENT_COMPLETE": 7, "DETERMINING_ORIENTATION": 8,
    "WAITING_INITIALPOS": 9, "WAITING_AZIMUTH": 10, "INITIALIZING_BIASES": 11,
    "MOTION_DETECT": 12,
    "NONE": 0, "FIXEDPOS": 1, "FIXEDHEIGHT": 2, "DOPPLER_VELOCITY": 8, "SINGLE": 16,
    "PSRDIFF": 17, "WAAS": 18, "PROPAGATED": 19, "L1_FLOAT": 32, "IONOFREE_FLOAT": 33,
    "NARROW_FLOAT": 34, "L1_INT": 48, "WIDE_INT": 49, "NARROW_INT": 50, "RTK_DIRECT_INS": 51,
    "INS_SBAS": 52, "INS_PSRSP": 53, "INS_PSRDIFF": 54, "INS_RTKFLOAT": 55, "INS_RTKFIXED": 56,
    "PPP_CONVERGING": 68, "PPP": 69, "OPERATIONAL": 70, "WARNING": 71, "OUT_OF_BOUNDS": 72,
    "INS_PPP_CONVERGING": 73, "INS_PPP": 74, "PPP_BASIC_CONVERGING": 77, "PPP_BASIC": 78,
    "INS_PPP_BASIC_CONVERGING": 79, "INS_PPP_BASIC": 80,
    "WGS84": 61, "USER": 63,
}  # fmt: skip
_ALIGNED = frozenset(
    ENUMERATIONS[f"INS_{name}"]
    for name in ("HIGH_VARIANCE", "SOLUTION_GOOD", "SOLUTION_FREE", "ALIGNMENT_COMPLETE")
)
_MAX_HEIGHT_M = 1e5
_MAX_UNDULATION_M = 150.0


def read_bestpos(log: Fields, time: GpsTime) -> list[Record]:
    if log["status"] != ENUMERATIONS["SOL_COMPUTED"] or not log["position_type"]:
        return []
    return [ReceiverFix(time, *_place(log), log["undulation_m"])]


def read_inspvax(log: Fields, time: GpsTime) -> list[Record]:
    if log["status"] not in _ALIGNED or not log["position_type"]:
        return []
    if not abs(log["heading_deg"]) <= 360:
        raise BadLogError("its heading is impossible")
    return [InertialPose(time, *_place(log), log["heading_deg"])]


def solution_fields(solution: ReceiverFix | InertialPose) -> Fields:
    """The fields of BESTPOS or INSPVAX. A pose has no undulation, so its sea is the ellipsoid."""
    fields = vars(solution) | {"above_sea_m": solution.height_m}
    if isinstance(solution, InertialPose):
        names = {"status": "INS_SOLUTION_GOOD", "position_type": "INS_PSRSP"}
    else:
        names = {"status": "SOL_COMPUTED", "position_type": "SINGLE", "datum": "WGS84"}
        fields["above_sea_m"] -= solution.undulation_m
    return fields | {field: ENUMERATIONS[name] for field, name in names.items()}


def _place(log: Fields) -> tuple[float, float, float]:
    if not (
        abs(log["latitude_deg"]) <= 90
        and abs(log["longitude_deg"]) <= 180
        and abs(log["above_sea_m"]) < _MAX_HEIGHT_M
        and abs(log["undulation_m"]) < _MAX_UNDULATION_M
    ):
        raise BadLogError("its position is impossible")
    return log["latitude_deg"], log["longitude_deg"], log["above_sea_m"] + log["undulation_m"]
