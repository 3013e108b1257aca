"""An epoch's whole set and status as GeoJSON text."""

import json

from zsrm_ros.report.sets_geojson import FORMAT_VERSION, set_feature
from zsrm_ros.solution import Solution


def feature_text(solution: Solution) -> str:
    """The feature that `sets.geojson` has for this epoch, or one without geometry."""
    feature = set_feature(solution) or {"type": "Feature", "properties": {}, "geometry": None}
    feature["properties"] |= {
        "gps_week": int(solution.time.week),
        "gps_tow_s": round(float(solution.time.tow_s), 3),
        "status": solution.status.value,
        "reason": solution.reason,
    }
    return json.dumps(feature | {"format_version": FORMAT_VERSION}, separators=(",", ":"))
