"""The paper's experiments: the published estimators, fed other classes than the vote's.

This is the one place where the truth reaches an estimator, in the runs named ideal.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import shapely

from zsrm_ros.arrays import Floats, Ints
from zsrm_ros.classify.classes import SignalClass, as_los
from zsrm_ros.classify.model import CLASSIFIER_NAMES
from zsrm_ros.estimate.estimator import Evidence
from zsrm_ros.estimate.published import PublishedEstimator
from zsrm_ros.estimate.site import Sites
from zsrm_ros.evaluate.ballots import Ballots
from zsrm_ros.evaluate.course import Course
from zsrm_ros.evaluate.runs import Outcome, Run, truth_in_frame
from zsrm_ros.front_end import FrontEnd
from zsrm_ros.geometry.pool import GeometryPool
from zsrm_ros.gnss.records import Epoch
from zsrm_ros.receivers.truth import TruthPoint
from zsrm_ros.solution import Solution

PUBLISHED_METHODS = ("zsm", "zsrm")
TRUE_MODE, IDEAL_SPC, VOTED = "ideal, true mode", "ideal, SPC", "vote"


@dataclass(frozen=True)
class Experiments:
    """Over the epochs near the map."""

    runs: dict[tuple[str, str], Run]  # by classes (TRUE_MODE, IDEAL_SPC or a classifier), method
    ballots: Ballots


def run_experiments(course: Course) -> Experiments:
    settings, city = replace(course.drive.settings, method="zsrm", workers=0), course.surveyor.city
    outcomes: dict[tuple[str, str], list[Outcome]] = defaultdict(list)
    ballots = []
    with GeometryPool(city, 0, settings.geometry) as pool:
        sites = Sites(settings, city, pool.scenes.scene)
        estimators = {
            method: PublishedEstimator(replace(settings, method=method), sites, pool)
            for method in PUBLISHED_METHODS
        }
        for evidence, point in _near_map(course, FrontEnd(settings)):
            site, vote = course.surveyor.site(point), evidence.classification
            assert vote is not None
            labels = site.classes(evidence.signals)
            if site.can_label:
                ballots.append(Ballots(labels, vote.votes.T, vote.los_probability))
            sources = {IDEAL_SPC: _with_classes(evidence, labels, _certain_los(labels))}
            for name, votes in zip(CLASSIFIER_NAMES, vote.votes, strict=True):
                sources[name] = _with_classes(evidence, votes, vote.los_probability)
            for method, estimator in estimators.items():
                found = {name: estimator.begin(given, True)() for name, given in sources.items()}
                found[TRUE_MODE] = at_true_mode(found[IDEAL_SPC], point)
                for name, solution in found.items():
                    outcomes[name, method].append(Outcome.of(solution, point, near_map=True))
    keys = [(n, m) for n in (TRUE_MODE, IDEAL_SPC, *CLASSIFIER_NAMES) for m in PUBLISHED_METHODS]
    return Experiments({k: Run(tuple(outcomes[k])) for k in keys}, Ballots.concatenate(ballots))


def at_true_mode(solution: Solution, point: TruthPoint) -> Solution:
    """Moved to the centroid of the mode that holds the truth, or else is nearest to it."""
    found, frame = solution.position_set, solution.frame
    if found is None or frame is None or not found.modes:
        return solution
    selected = int(np.argmin(shapely.distance(list(found.modes), truth_in_frame(solution, point))))
    centroid = found.modes[selected].centroid
    centroid_m = np.array([centroid.x, centroid.y, solution.height_m])
    latitude_deg, longitude_deg, _ = frame.to_geodetic(centroid_m)
    return replace(
        solution,
        latitude_deg=float(latitude_deg),
        longitude_deg=float(longitude_deg),
        position_set=replace(found, selected=selected),
    )


def _near_map(course: Course, front_end: FrontEnd) -> Iterator[tuple[Evidence, TruthPoint]]:
    """Every epoch passes through the front end, whose features have a memory."""
    truths = zip(course.points, course.near_map, strict=True)
    for record in course.drive.records():
        if not isinstance(record, Epoch):
            front_end.add(record)
            continue
        evidence, (point, near_map) = front_end.prepare(record).evidence, next(truths)
        if evidence is not None and point is not None and near_map:
            yield evidence, point


def _with_classes(evidence: Evidence, classes: Ints, los_probability: Floats) -> Evidence:
    assert evidence.classification is not None
    classification = replace(
        evidence.classification,
        classes=classes,
        los_classes=as_los(classes),
        los_probability=los_probability,
    )
    return replace(evidence, classification=classification)


def _certain_los(labels: Ints) -> Floats:
    return (labels != SignalClass.NLOS_ONLY).astype(float)
