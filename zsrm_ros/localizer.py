"""The whole pipeline: an epoch in, a solution out."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Iterable, Iterator
from copy import copy
from dataclasses import replace

from zsrm_ros.city.load import load_city
from zsrm_ros.city.scene import Scene
from zsrm_ros.compiled import has_two_cores, warming_up
from zsrm_ros.errors import InputError
from zsrm_ros.estimate.casting import Caster
from zsrm_ros.estimate.checks import SetUpChecks
from zsrm_ros.estimate.estimator import Estimator
from zsrm_ros.estimate.published.paper import PublishedEstimator
from zsrm_ros.estimate.site import Sites
from zsrm_ros.estimate.tracking.smoothing.smoother import Smoother
from zsrm_ros.estimate.tracking.tracker import Tracker
from zsrm_ros.front_end import FrontEnd
from zsrm_ros.gaps import Gaps
from zsrm_ros.geometry.pool.dispatch import GeometryPool, Pending
from zsrm_ros.geometry.pool.scenes import geometry_warm_ups
from zsrm_ros.gnss.frames import LocalFrame
from zsrm_ros.gnss.records import Epoch, Record
from zsrm_ros.gnss.sequence import Order
from zsrm_ros.gnss.time import GpsTime
from zsrm_ros.motion.odometer import Odometer
from zsrm_ros.read_ahead import FrontEndAhead
from zsrm_ros.settings import Settings
from zsrm_ros.solution import Solution, Status


class Localizer:
    """Localizes one receiver's epochs in turn. Use it from one thread at a time, and close it.

    Raises InputError for a map, model or navigation file that cannot be used.
    """

    def __init__(self, settings: Settings | None = None) -> None:
        self.settings = settings = settings or Settings()
        outlines = settings.method in ("zsrm", "zsm")
        with warming_up(*geometry_warm_ups(outlines) if settings.map else ()):
            self._front_end = FrontEnd(settings)
            self.city = load_city(settings) if settings.map else None
        self.navigation = self._front_end.navigation
        choices = settings.worker_count, settings.geometry, outlines
        self.pool = GeometryPool(self.city, *choices) if self.city else None
        self._frame: LocalFrame | None = None
        sites = Sites(settings, self.city, self.pool.scenes.scene if self.pool else None)
        self._checks, self._caster = SetUpChecks(sites, self.city), Caster(self.pool)
        kind = Tracker if settings.method in ("track", "soft") else PublishedEstimator
        self._estimator: Estimator = kind(settings, sites)
        self._gaps: Gaps[tuple[Odometer, Estimator]] = Gaps()

    def _stages(self, epoch: Epoch | GpsTime, batch: bool) -> Pending[Solution]:
        """One epoch, or a second that has none. With `batch`, a worker may take all of it."""
        signals = self._front_end.correct(epoch)
        vote = self._front_end.classify(signals)
        step = self._front_end.step(signals, vote)
        request = self._estimator.predict(self._front_end.evidence(signals, vote, step))
        regions = self._caster.cast(request, batch)
        return regions.then(self._estimator.update)

    @property
    def scene(self) -> Scene | None:
        """The map in the frame of the latest fix."""
        return self.pool.scenes.scene(self._frame) if self.pool and self._frame else None

    def add(self, record: Record) -> None:
        """Take in an ephemeris, ionosphere terms, a geoid height, or a sample of a sensor."""
        self._front_end.add(record)

    def localize(self, epoch: Epoch) -> Solution:
        return self._begin(epoch, batch=False).result()

    def dead_reckon(self) -> list[Solution]:
        """A solution for each whole second that the wheels have passed with no epoch."""
        return list(self._fill_gap())

    def run(self, records: Iterable[Record]) -> Iterator[Solution]:
        """What `add`, `dead_reckon` and `localize` would give. It reads ahead of busy workers."""
        in_flight: deque[Pending[Solution]] = deque()
        in_gap: list[Solution] = []  # Those with no fix wait, as the recording may have ended.
        for record in records:
            if isinstance(record, Epoch):
                in_gap += self._fill_gap(self._front_end.corrected_time(record.time))
                in_flight.append(self._begin(record, batch=True))
            else:
                self.add(record)
                in_gap += self._fill_gap()
            if in_gap and (in_flight or in_gap[-1].status.has_fix):
                yield from in_gap
                in_gap.clear()
            if len(in_flight) >= self._estimator.epochs_in_flight():
                yield in_flight.popleft().result()
        while in_flight:
            yield in_flight.popleft().result()
        while in_gap and not in_gap[-1].status.has_fix:
            in_gap.pop()
        yield from in_gap

    def smooth(self, records: Iterable[Record]) -> list[Solution]:
        """What `run` gives, with each fix shaped by the later epochs too."""
        if not isinstance(self._estimator, Tracker) or self.settings.method != "track":
            raise InputError("smooth", f"needs the method track, not {self.settings.method}")
        smoother = Smoother(self.settings.confidence)
        self._estimator.tell(smoother)
        try:
            return smoother.smoothed(self.run(records))
        finally:
            self._estimator.tell(None)

    def read_ahead(self, records: Iterable[Record]) -> Iterator[Record]:
        """The same records, for `run` or `smooth`, whose front end then takes a second core."""
        records, settings = iter(records), self.settings
        if settings.workers is None and settings.method in ("track", "soft") and has_two_cores():
            self._front_end = stand_in = FrontEndAhead(self._front_end)
            try:
                yield from stand_in.lead(records)
            finally:
                self._front_end = stand_in.real()
                self.navigation = self._front_end.navigation
            yield from stand_in.left
        yield from records

    def close(self) -> None:
        if self.pool:
            self.pool.close()

    def __enter__(self) -> Localizer:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _fill_gap(self, ending: GpsTime | None = None) -> Iterator[Solution]:
        for second in self._gaps.passed(self._front_end.odometer.sensors.wheels, ending):
            self._gaps.keep(second, (self._front_end.odometer.copy(), copy(self._estimator)))
            yield self._timed(second, batch=False).result()

    def _begin(self, epoch: Epoch, batch: bool) -> Pending[Solution]:
        order = self._front_end.admit(epoch)
        if order is Order.RESTARTS:
            self._estimator.reset()
            self._gaps = Gaps()
        elif order is not Order.CONTINUES:
            stale = Solution(time=epoch.time, status=Status.BAD_TIME, reason=order.value)
            return Pending(lambda: stale)
        if earlier := self._gaps.before(self._front_end.corrected_time(epoch.time)):
            self._front_end.odometer, self._estimator = earlier
        pending = self._timed(epoch, batch)
        if self.settings.method == "track":
            self._gaps.begin(self._front_end.corrected_time(epoch.time))
        return pending

    def _timed(self, epoch: Epoch | GpsTime, batch: bool) -> Pending[Solution]:
        """The stages, with their times and all that the front end and the checks have to say."""
        started_s = time.perf_counter()
        pending, prepared = self._stages(epoch, batch), self._front_end.prepared
        begun_s = time.perf_counter() - started_s

        def finish() -> Solution:
            resumed_s = time.perf_counter()
            solution = prepared.explained(pending.result())
            self._frame = solution.frame or self._frame
            assert prepared.evidence is not None
            warnings = solution.warnings + self._checks.warnings(solution, prepared.evidence)
            times_s = prepared.stage_times_s | solution.stage_times_s
            times_s["estimate"] = begun_s + time.perf_counter() - resumed_s - sum(times_s.values())
            return replace(solution, warnings=warnings, stage_times_s=times_s)

        return Pending(finish)
