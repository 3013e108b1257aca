"""The files of one run, which appear together once all are whole."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, TextIO

from zsrm_ros.errors import InputError
from zsrm_ros.report.html import render_page
from zsrm_ros.report.scores import Scorer
from zsrm_ros.report.sets_geojson import SetsWriter
from zsrm_ros.report.summary import Summary
from zsrm_ros.report.timeline import Timeline
from zsrm_ros.report.track_csv import TrackWriter
from zsrm_ros.solution import Solution
from zsrm_ros.storage import atomic_path

if TYPE_CHECKING:
    from zsrm_ros.city.city import City
    from zsrm_ros.receivers.truth import Truth

TRACK, SETS, SUMMARY, REPORT = NAMES = ("track.csv", "sets.geojson", "summary.json", "report.html")

logger = logging.getLogger(__name__)


class RunFiles:
    """Takes each solution as it comes. Made by `write_run`."""

    def __init__(self, files: dict[str, TextIO], summary: Summary, truth: Truth | None) -> None:
        self._files, self._summary = files, summary
        self._scorer = None if truth is None else Scorer(truth)
        self._track, self._sets = TrackWriter(files[TRACK]), SetsWriter(files[SETS])
        self._timeline = Timeline()

    def add(self, solution: Solution) -> None:
        for warning in self._summary.add(solution):
            logger.warning("%s", warning)
        error = self._scorer.add(solution) if self._scorer else None
        point = self._scorer.truth.at(solution.time) if self._scorer else None
        self._track.add(solution, error)
        self._sets.add(solution)
        self._timeline.add(solution, point, error)

    def finish(self, city: City | None) -> None:
        self._summary.scores = self._scorer.scores() if self._scorer else None
        self._sets.finish()
        self._files[SUMMARY].write(self._summary.to_json())
        self._files[REPORT].write(render_page(self._summary, self._timeline, city))


@contextmanager
def write_run(
    folder: str | os.PathLike[str],
    summary: Summary,
    city: City | None = None,
    truth: Truth | None = None,
) -> Iterator[RunFiles]:
    """Write the files into `folder`, and fill in `summary`. On any error, nothing is changed."""
    folder = Path(folder)
    _check_room(folder)
    with _removed_if_left_empty(folder), ExitStack() as stack:
        paths = {name: stack.enter_context(atomic_path(folder / name)) for name in reversed(NAMES)}
        # These close, which is when a full disk may show, before the first is renamed.
        files = {name: stack.enter_context(_open(path)) for name, path in paths.items()}
        run = RunFiles(files, summary, truth)
        yield run
        run.finish(city)


def _open(path: Path) -> TextIO:
    return path.open("w", encoding="utf-8", errors="backslashreplace", newline="")


def _check_room(folder: Path) -> None:
    if os.path.lexists(folder) and not os.path.isdir(folder):
        raise InputError(folder, "is not a folder")
    for name in NAMES:
        if os.path.isdir(folder / name):
            raise InputError(folder / name, "cannot be written: it is a folder")


@contextmanager
def _removed_if_left_empty(folder: Path) -> Iterator[None]:
    new = [path for path in (folder, *folder.parents) if not os.path.lexists(path)]
    try:
        yield
    finally:
        for path in new:
            with suppress(OSError):
                path.rmdir()
