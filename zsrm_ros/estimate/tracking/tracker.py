"""The methods soft and track: a belief that is weighed each epoch, and for track carried on."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from zsrm_ros.arrays import Floats
from zsrm_ros.estimate.estimator import Evidence, solution_at, too_few_satellites
from zsrm_ros.estimate.site import Site, Sites
from zsrm_ros.estimate.tracking.belief import Belief
from zsrm_ros.estimate.tracking.calibration import SYSTEMATIC_UP_M, Calibration
from zsrm_ros.estimate.tracking.confidence import outlined
from zsrm_ros.estimate.tracking.look import Look
from zsrm_ros.estimate.tracking.receiver_state import PLACE, UP, ReceiverState
from zsrm_ros.estimate.tracking.recovery import Recovery
from zsrm_ros.estimate.tracking.smoothing.path import Weighing
from zsrm_ros.estimate.tracking.smoothing.smoother import Mark, Smoother
from zsrm_ros.estimate.tracking.start import fresh_belief, unplaced
from zsrm_ros.estimate.tracking.verdict import Drought
from zsrm_ros.estimate.tracking.weighing.absent import AbsentSatellites
from zsrm_ros.estimate.tracking.weighing.map_quality import MapQuality
from zsrm_ros.estimate.tracking.weighing.reception import FIRST_NOISE, Reception, learnt_noise
from zsrm_ros.estimate.tracking.weighing.soft_matching import focused, weigh
from zsrm_ros.geometry.regions import Area, SatelliteRegions
from zsrm_ros.gnss.fitting.point_fix import MIN_SATELLITES
from zsrm_ros.motion.smoothing import RangeSmoother
from zsrm_ros.settings import Settings
from zsrm_ros.solution import Solution, Status

LOST_SIGMA_M = 400.0  # A belief this wide knows less than four ranges do.
SAME_SPOT_M = 5.0


@dataclass(frozen=True)
class Request:
    """An epoch that waits for its shadows and reflections."""

    plain: Solution  # the answer if there is no belief to weigh, and else its status
    look: Look | None = None
    area: Area | None = None  # None if no regions are wanted
    reflections: bool = False
    tracker: Tracker | None = None
    matching: None = None  # No worker can weigh a belief.

    @property
    def site(self) -> Site | None:
        return self.look.site if self.look else None

    @property
    def directions(self) -> Floats:
        assert self.look is not None
        return self.look.directions

    def without_geometry(self, reason: str) -> Solution:
        """The ranges alone weigh the belief."""
        assert self.tracker is not None
        plain = replace(self.plain, status=Status.NO_GEOMETRY, reason=reason)
        return self.tracker.update(Request(plain, self.look), ())


class Tracker:
    """Each epoch: move the belief on, weigh it by what was received, and outline it.

    It replaces its state and never changes it, so a shallow copy can take an epoch back.
    """

    def __init__(self, settings: Settings, sites: Sites) -> None:
        self._settings, self._sites = settings, sites
        self.quality = MapQuality()
        self.tell(None)
        self.reset()

    def tell(self, smoother: Smoother | None) -> None:
        """From now on it hears of each weighing."""
        self._smoother = smoother
        self._mark: Mark | None = None

    def epochs_in_flight(self) -> int:
        return 1

    def reset(self) -> None:
        self.belief: Belief | None = None
        self._carried: ReceiverState | None = None  # from the last epoch; None if it is new
        self._is_checked = False  # whether it ever rested on more ranges than unknowns
        self._ranges = RangeSmoother()
        self._absent = AbsentSatellites(self._settings.elevation_mask_deg)
        self._noise, self._stood_s = FIRST_NOISE, 0.0
        self._recovery, self._drought = Recovery(), Drought()

    def predict(self, evidence: Evidence) -> Request:
        """Move the belief on, or start one, and say where its regions are wanted."""
        signals, motion, settings = evidence.signals, evidence.motion, self._settings
        assert motion is not None
        self._carried, self._drought = None, self._drought.after(len(signals), motion)
        self._stood_s = (self._stood_s + motion.elapsed_s) * math.exp(
            -motion.driven_m / SAME_SPOT_M
        )
        last = self.belief = self.belief and self.belief.advanced(motion)
        is_new = not self._is_checked or self._recovery.is_lost
        is_new = is_new or last is None or last.sigma_m > LOST_SIGMA_M
        if len(signals) < MIN_SATELLITES and (is_new or settings.method == "soft"):
            return Request(too_few_satellites(signals))

        look = self._look(evidence, None if is_new else last)
        if last is None or is_new:
            is_sound = self._is_checked and not self._recovery.is_lost
            belief = fresh_belief(look, last if is_sound else None)
            if belief is None:
                reason = "the ranges put the antenna at a height where no road is"
                return Request(
                    Solution(time=signals.time, status=Status.INCONSISTENT, reason=reason)
                )
            self._recovery, self._is_checked = Recovery(), False
        else:
            belief = last.facing(look)
            if settings.method == "soft":
                belief = unplaced(belief, look, settings.area_size_m)
            belief, self._recovery = self._recovery.challenged(belief, look)
            self._carried = belief.receiver
        self._is_checked |= len(signals) + (look.known_up_m is not None) > MIN_SATELLITES
        self.belief = belief = focused(belief, look)

        status, reason = look.site.coverage(belief.point_m)
        plain = Solution(time=signals.time, status=status, reason=reason)
        if status is not Status.MATCHED:
            return Request(plain, look)
        reflections = settings.use_delays or settings.use_reflections
        return Request(plain, look, self._area(belief, look.site), reflections, self)

    def update(
        self, request: Request, regions: Sequence[SatelliteRegions], position_set: None = None
    ) -> Solution:
        """Weigh the belief, and outline it."""
        look, area = request.look, request.area
        if look is None or self.belief is None:
            return request.plain
        cast = (area, regions) if area else None
        before = self.belief
        weighed = weigh(before, look, cast, self.quality, self._settings)
        self.belief = after = weighed.belief
        moved_m = (after.point_m - before.point_m)[PLACE] * (before.sigma_m < 2 * after.sigma_m)
        self._noise = learnt_noise(self._noise, weighed.widening, look.motion.elapsed_s)
        self._recovery = self._recovery.heard(look, weighed.on_time, moved_m)
        self.quality = weighed.quality
        calibration = Calibration.of(
            look,
            self._noise * look.motion.code_noise,
            self.quality.roughness,
            self._stood_s,
            is_tempered=self._settings.method == "track",
            is_checked=self._is_checked,
        )
        solution = self._solution(after, look, request.plain, calibration)
        if self._smoother:
            weighing = Weighing(look.motion, self._carried, before.receiver, after)
            self._mark = self._smoother.add(self._mark, weighing, calibration, solution)
        if cast is None or not solution.status.has_fix:
            return solution
        names = look.signals.satellites.tolist()
        return replace(solution, area=area, regions=dict(zip(names, cast[1], strict=False)))

    def _look(self, evidence: Evidence, carried: Belief | None) -> Look:
        signals, vote, motion = evidence.signals, evidence.classification, evidence.motion
        assert vote is not None and motion is not None
        reception = Reception.of(vote, self._settings, motion.code_noise, self._noise)
        if self._settings.method == "soft":  # Tracking does this better.
            sigma_m = reception.density.sigma_m
            signals = self._ranges.smoothed(signals, sigma_m, reception.los_probability)
        near_m = carried.position_ecef_m if carried else signals.receiver_ecef_m
        site = self._sites.near(near_m, evidence.undulation_m)
        known_up_m = site.known_up_m(site.frame.from_ecef(near_m))
        if evidence.range_height and evidence.range_height.contradicts(known_up_m):
            known_up_m = None
        directions = signals.directions
        if self._settings.use_absent and len(signals):
            directions = np.vstack([directions, self._absent.directions(signals, site.frame)])
        return Look(signals, reception, motion, directions, site, known_up_m)

    def _area(self, belief: Belief, site: Site) -> Area:
        grid, size_m = belief.grid, self._settings.area_size_m
        east_m, north_m = (grid.centre_m if grid.size_m <= size_m else grid.moments[0]).tolist()
        return Area((east_m, north_m), min(grid.size_m, size_m), 0.0, site.plane_m(belief.point_m))

    def _solution(
        self, belief: Belief, look: Look, plain: Solution, calibration: Calibration
    ) -> Solution:
        signals, motion, settings = look.signals, look.motion, self._settings
        limit_s = settings.max_dead_reckoning_s
        verdict = self._drought.verdict(len(signals), motion, belief.sigma_m, limit_s)
        status, reason = verdict or (plain.status, plain.reason)
        self._drought = replace(self._drought, has_fix=status.has_fix)
        if not status.has_fix:
            return Solution(time=signals.time, status=status, reason=reason)
        if not self._is_checked:
            reason = "four ranges cannot check each other, so the set is wide"
        grid = calibration.applied(belief.grid)
        by_spc = (belief, look) if settings.use_spc and len(signals) else None
        position_set, centroid_m, spread_m2 = outlined(grid, settings.confidence, by_spc)
        covariance_m2 = np.diag([0.0, 0.0, belief.receiver.covariance[UP, UP] + SYSTEMATIC_UP_M**2])
        covariance_m2[PLACE, PLACE] = spread_m2
        return solution_at(
            signals,
            look.site,
            np.append(centroid_m, belief.point_m[UP]),
            status,
            reason,
            covariance_m2=covariance_m2,
            velocity_mps=motion.velocity_mps,
            heading_rad=motion.heading_rad,
            heading_sigma_rad=motion.heading_sigma_rad,
            position_set=position_set,
        )
