"""`scores.json`: an evaluation's figures, unrounded, for scripts."""

import json
import math
import os
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

from zsrm_ros.errors import InputError
from zsrm_ros.evaluate.evaluation import DriveResult
from zsrm_ros.evaluate.floors import Verdict
from zsrm_ros.evaluate.ideal import VOTED
from zsrm_ros.evaluate.rows import TRACK, Row
from zsrm_ros.evaluate.runs import Run, mean_or_nan
from zsrm_ros.nesting import parse_json
from zsrm_ros.text import read_text
from zsrm_ros.version import VERSION

FORMAT_VERSION = 2  # It has all of version 1, and `rows` and `verdicts` beside.
CONFIDENCES = (0.68, 0.95, 0.99)
COMPARED = ("rms_m", "availability", "holds_truth")


def scores_json(
    results: Sequence[DriveResult], rows: Sequence[Row] = (), verdicts: Sequence[Verdict] = ()
) -> str:
    content = {
        "format_version": FORMAT_VERSION,
        "zsrm_version": VERSION,
        "drives": {result.name: _drive(result) for result in results},
        "rows": list(map(_row, rows)),
        "verdicts": list(map(_verdict, verdicts)),
    }
    return json.dumps(content, indent=2, allow_nan=False) + "\n"


def read_scores(path: str | os.PathLike[str]) -> dict[str, dict[str, float]]:
    """The COMPARED figures of track by row, or from a file of version 1, by drive."""
    try:
        content = parse_json(read_text(path))
        if (version := content["format_version"]) not in (1, FORMAT_VERSION):
            raise InputError(path, f"has version {version}; this zsrm_ros reads 1 and 2")
        if version == 1:
            runs = {name: drive["all_epochs"] for name, drive in content["drives"].items()}
        else:
            runs = {row["name"]: row["runs"] for row in content["rows"]}
        tracks = {name: its[TRACK] for name, its in runs.items() if TRACK in its}
        return {
            name: {key: math.nan if run[key] is None else float(run[key]) for key in COMPARED}
            for name, run in tracks.items()
        }
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError):
        raise InputError(path, "is not a scores.json of zsrm evaluate") from None


def _row(row: Row) -> dict[str, Any]:
    drive, runs = row.drive, {}
    for name, run in row.runs.items():
        containment = _known({str(claim): run.containment(claim) for claim in CONFIDENCES})
        runs[name] = _run(run) | {"containment": containment, "warnings": run.warnings}
    return {
        "name": row.name,
        "drive": drive.name,
        "map": row.labels[1],
        "sensors": drive.sensors,
        "smoothed": drive.scoring.smooth,
        "from_second": drive.scoring.from_second,
        "seconds": drive.seconds,
        "runs": runs,
    }


def _verdict(verdict: Verdict) -> dict[str, Any]:
    misses = {"misses_floor": verdict.misses_floor, "misses_target": verdict.misses_target}
    measured = _known({"measured": verdict.measured})
    return {"figure": verdict.figure, "row": verdict.row, **measured, **misses}


def _drive(result: DriveResult) -> dict[str, Any]:
    content: dict[str, Any] = {
        "epochs": result.epochs,
        "model": result.classifier.description,
        "model_has_seen_place": result.classifier.has_seen_place,
        "all_epochs": {method: _run(run) for method, run in result.runs.items()},
        "near_map": {method: _run(run.near_map()) for method, run in result.runs.items()},
    }
    if result.experiments:
        content["classifier"] = _known(asdict(result.experiments.ballots.scores()))
        for (case, method), run in result.experiments.runs.items():
            figures = {"case": case, "method": method} | _run(run)
            content.setdefault("as_published" if case == VOTED else "ideal", []).append(figures)
        content["each_classifier_alone"] = [
            {"classifier": classifier, "method": method} | _known({"empty": mean_or_nan(sets)})
            for (classifier, method), sets in result.experiments.empty_alone.items()
        ]
    return content


def _run(run: Run) -> dict[str, Any]:
    return _known(asdict(run.scores()) | asdict(run.set_scores()))


def _known(figures: dict[str, float]) -> dict[str, float | None]:
    return {name: value if math.isfinite(value) else None for name, value in figures.items()}
