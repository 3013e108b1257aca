"""`zsrm solve` as users run it: its pace, its start, its memory, and where its time goes."""

import time
from collections import defaultdict
from collections.abc import Iterator

from benchmarks.figures import TIMES, DisagreementError, Figure
from benchmarks.processes import solve
from benchmarks.whampoa import Whampoa
from zsrm_ros.gnss.records import Epoch
from zsrm_ros.localizer import Localizer
from zsrm_ros.receivers.inputs import read_records
from zsrm_ros.report.run_files import write_run
from zsrm_ros.report.summary import Summary

LAPS = 10
STAGE_EPOCHS = 300
_STAGE_WORDS = {"gnss": "correcting signals", "classify": "classifiers", "estimate": "estimator"}


def measure_pace(drive: Whampoa) -> Iterator[Figure]:
    solve(drive, log=drive.stretch(5))  # so that the kernels and the city are in their caches
    default, zsrm = solve(drive), solve(drive, "--method=zsrm")
    alone, paired = (solve(drive, "--method=zsrm", f"--workers={count}") for count in (0, 2))
    if not zsrm.places == alone.places == paired.places:
        raise DisagreementError("the fixes depend on the number of workers")
    pace = "`zsrm solve`: drive time over run time"
    yield Figure(pace, drive.duration_s / default.wall_s, TIMES, 15, 50)
    yield Figure(f"{pace}, `--method zsrm`", drive.duration_s / zsrm.wall_s, TIMES, 5, 20)
    yield Figure(
        "Two workers over none, `--method zsrm`", alone.wall_s / paired.wall_s, TIMES, 1.4, 1.8
    )
    for words, run in ("", default), (", `--method zsrm`", zsrm):
        yield Figure(
            f"Peak memory: `zsrm solve`{words}", run.peak_mb, " MB", 800, 400, at_most=True
        )


def measure_start(drive: Whampoa) -> Iterator[Figure]:
    caches = {name: str(drive.scratch / name) for name in ("NUMBA_CACHE_DIR", "ZSRM_CACHE")}
    first, later = (solve(drive, log=drive.stretch(2), environment=caches) for _ in range(2))
    yield Figure("Start-up: the first, which compiles the kernels", first.wall_s, " s")
    yield Figure("Start-up: any later one", later.wall_s, " s")
    yield Figure("Peak memory: the first start", first.peak_mb, " MB")


def measure_long_drive(drive: Whampoa) -> Iterator[Figure]:
    solve(drive, log=drive.stretch(5))
    once, often = (solve(drive, log=drive.repeated(laps)) for laps in (1, LAPS))
    if len(often.places) != LAPS * len(once.places):
        raise DisagreementError(f"{LAPS} laps gave {len(often.places)} epochs")
    name = "Peak memory over ten times the drive, over that of one"
    yield Figure(name, often.peak_mb / once.peak_mb, TIMES, 1.1, at_most=True)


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
