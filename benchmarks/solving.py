"""`zsrm solve` as users run it: its pace, its start, its memory, and where its time goes."""

import shutil
import statistics
import subprocess
import time
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from tempfile import mkdtemp

from benchmarks.figures import TIMES, DisagreementError, Figure, medians
from benchmarks.processes import solve, warm_caches
from benchmarks.whampoa import Whampoa
from zsrm_ros.evaluate.rtklib import OPTIONS, VARIANTS
from zsrm_ros.gnss.records import Epoch
from zsrm_ros.localizer import Localizer
from zsrm_ros.receivers.inputs import read_records
from zsrm_ros.report.run_files import write_run
from zsrm_ros.report.summary import Summary

LAPS = 10
LAP_EPOCHS = 500  # Ten times these are more than the report keeps.
STAGE_EPOCHS = 300
PEER_RUNS = LATER_STARTS = 3
ROUNDS = 5  # A shared machine's pace drifts by a third between one command and the next.
_STAGE_WORDS = {"gnss": "correcting signals", "classify": "classifiers", "estimate": "estimator"}


def measure_pace(drive: Whampoa) -> Iterator[Figure]:
    warm_caches(drive)
    return medians(_pace(drive) for _ in range(ROUNDS))


def _pace(drive: Whampoa) -> Iterator[Figure]:
    peer_s = _rtklib_s(drive)
    default = solve(drive)
    peer_s += _rtklib_s(drive)
    name = "`zsrm solve` over RTKLIB's single-point run, whole commands"
    yield Figure(name, default.wall_s / statistics.median(peer_s), TIMES, 30, 14, at_most=True)
    yield Figure("`zsrm solve`: run time", default.wall_s, " s")
    yield Figure("RTKLIB's `rnx2rtkp`: run time", statistics.median(peer_s), " s")
    alone, zsrm = (solve(drive, "--method=zsrm", f"--workers={count}") for count in (0, 2))
    if alone.places != zsrm.places:
        raise DisagreementError("the fixes depend on the number of workers")
    pace = "`zsrm solve`: drive time over run time"
    yield Figure(pace, drive.duration_s / default.wall_s, TIMES, 15, 50)
    yield Figure(f"{pace}, `--method zsrm`", drive.duration_s / zsrm.wall_s, TIMES, 5, 20)
    yield Figure(
        "Two workers over none, `--method zsrm`", alone.wall_s / zsrm.wall_s, TIMES, 1.4, 1.8
    )
    for words, run in ("", default), (", `--method zsrm`", zsrm):
        yield Figure(
            f"Peak memory: `zsrm solve`{words}", run.peak_mb, " MB", 800, 400, at_most=True
        )


def _rtklib_s(drive: Whampoa) -> list[float]:
    """The wall time of each of a few runs, with the options under which it solves most epochs."""
    if not shutil.which("rnx2rtkp"):
        raise DisagreementError("the peer rnx2rtkp is not installed (Debian's rtklib)")
    options, fixes = drive.scratch / "rtklib.conf", drive.scratch / "rtklib.pos"
    options.write_text(OPTIONS + VARIANTS["RTKLIB"], "ascii")
    command = ["rnx2rtkp", "-k", options, "-o", fixes, drive.observations, *drive.nav]
    times_s = []
    for _ in range(PEER_RUNS):
        started_s = time.perf_counter()
        subprocess.run(list(map(str, command)), stderr=subprocess.DEVNULL, check=True)
        times_s.append(time.perf_counter() - started_s)
    solved = sum(not line.startswith("%") for line in fixes.read_text().splitlines())
    if solved < 0.9 * len(drive.epochs):
        raise DisagreementError(f"RTKLIB solved {solved} of {len(drive.epochs)} epochs")
    return times_s


def measure_start(drive: Whampoa) -> Iterator[Figure]:
    return medians(_start(drive) for _ in range(ROUNDS))


def _start(drive: Whampoa) -> Iterator[Figure]:
    caches = {name: mkdtemp(dir=drive.scratch) for name in ("NUMBA_CACHE_DIR", "ZSRM_CACHE")}
    log = drive.stretch(2)
    first, *later = (solve(drive, log=log, environment=caches) for _ in range(1 + LATER_STARTS))
    later_s = statistics.median(run.wall_s for run in later)
    yield Figure("The first start over a later one", first.wall_s / later_s, TIMES, 6, 3, True)
    yield Figure("Start-up: the first, which compiles the kernels", first.wall_s, " s")
    yield Figure("Start-up: any later one", later_s, " s")
    yield Figure("Peak memory: the first start", first.peak_mb, " MB")


def measure_long_drive(drive: Whampoa) -> Iterator[Figure]:
    warm_caches(drive)
    lap = replace(drive, most_epochs=min(LAP_EPOCHS, len(drive.epochs) - 1))
    with ThreadPoolExecutor(1) as other:  # Only memory is measured, so they may share the machine.
        smoothing = other.submit(solve, drive, "--smooth", log=drive.repeated(LAPS))
        once, often = (solve(lap, "--workers=0", log=lap.repeated(laps)) for laps in (1, LAPS))
        smoothed = smoothing.result()
    for run, driven in (often, lap), (smoothed, drive):
        if len(run.places) != LAPS * len(driven.epochs):
            raise DisagreementError(f"{LAPS} laps gave {len(run.places)} epochs")
    if smoothed.places[: len(once.places)] == once.places:
        raise DisagreementError("smoothing moved no fix")
    name = f"Peak memory over ten times {len(lap.epochs)} epochs, over that of one time"
    yield Figure(name, often.peak_mb / once.peak_mb, TIMES, 1.1, at_most=True)
    name = "Peak memory: `zsrm solve --smooth` on ten times the drive"
    yield Figure(name, smoothed.peak_mb, " MB", 1000, at_most=True)


def measure_stages(drive: Whampoa) -> Iterator[Figure]:
    path = drive.stretch(min(STAGE_EPOCHS, len(drive.epochs)))
    for method in "track", "zsrm":
        settings = drive.settings(method=method, workers=0)
        started_s = time.perf_counter()
        epochs = [record for record in read_records(path) if isinstance(record, Epoch)]
        spent_s = defaultdict(float, reading=time.perf_counter() - started_s)
        summary = Summary((str(path),), settings, "")
        with Localizer(settings) as localizer, write_run(drive.scratch / "out", summary) as files:
            for solution in map(localizer.localize, epochs):
                for stage, stage_s in solution.stage_times_s.items():
                    spent_s[_STAGE_WORDS.get(stage, stage)] += stage_s
                started_s = time.perf_counter()
                files.add(solution)
                spent_s["writing"] += time.perf_counter() - started_s
        for stage, total_s in spent_s.items():
            yield Figure(f"Per epoch, `{method}`: {stage}", 1e3 * total_s / len(epochs), " ms")
