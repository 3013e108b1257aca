"""RTKLIB's single-point fix of the same epochs: what many users run today."""

import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path

import numpy as np

from zsrm_ros.arrays import Floats
from zsrm_ros.evaluate.drives import Drive
from zsrm_ros.gnss.time import WEEK_S, GpsTime
from zsrm_ros.receivers.inputs import raw_messages
from zsrm_ros.receivers.rinex import rinex_kind
from zsrm_ros.receivers.rinex.lines import Lines
from zsrm_ros.receivers.truth import MATCH_TOLERANCE_S
from zsrm_ros.solution import Solution, Status

TIMEOUT_S = 1800.0  # It solves a thousand epochs a second.
OPTIONS = """\
pos1-posmode=single
pos1-elmask=15
pos1-ionoopt=brdc
pos1-tropopt=saas
pos1-navsys=61
out-solformat=llh
out-timesys=gpst
out-timeform=tow
"""
# Its test of the residuals rejects most epochs in a street, and wide errors open that gate.
VARIANTS = {"RTKLIB": "stats-errphase=3\nstats-errphaseel=3\n", "RTKLIB, gated": ""}


class RtklibError(Exception):
    """Why RTKLIB gives no figures."""


def solve_with_rtklib(drive: Drive, times: Sequence[GpsTime]) -> dict[str, list[Solution]]:
    """For each variant, a solution for each of the times."""
    if not shutil.which("rnx2rtkp"):
        raise RtklibError("rnx2rtkp is not installed")
    try:
        with tempfile.TemporaryDirectory(prefix="zsrm_rtklib_") as scratch:
            runs = _as_rinex(drive, Path(scratch))
            fixes = {name: _fixes(runs, more, Path(scratch)) for name, more in VARIANTS.items()}
    except (OSError, subprocess.SubprocessError) as error:
        raise RtklibError(str(error)) from None
    if not any(map(len, fixes.values())):
        raise RtklibError("rnx2rtkp solved no epoch")
    return {name: list(_at_times(rows, times)) for name, rows in fixes.items()}


def _as_rinex(drive: Drive, folder: Path) -> list[list[str]]:
    """The files of each run of rnx2rtkp, which takes one rover's observations at a time.

    They are copies under plain names, since it expands wildcards and unpacks beside its input.
    """
    paths = (*drive.inputs, *drive.settings.nav)
    if not all(rinex_kind(path) for path in paths):
        if not shutil.which("convbin"):
            raise RtklibError("convbin is not installed")
        messages = raw_messages(drive.inputs, drive.settings.nav, drive.settings.antenna)
        with (folder / "drive.gps").open("wb") as log:
            log.writelines(message.data for message in messages)
        _call(
            [
                "convbin",
                "-r",
                "nov",
                "-v",
                "3.04",
                "-oi",
                "-o",
                "drive.obs",
                "-n",
                "drive.nav",
                "drive.gps",
            ],
            folder,
        )
        return [["drive.obs", "drive.nav"]]
    names = [_copy_plain(path, folder / str(index)) for index, path in enumerate(paths)]
    navigation = [name for name in names if name.endswith(".nav")]
    return [[name, *navigation] for name in names if name.endswith(".obs")]


def _copy_plain(path: str, stem: Path) -> str:
    copy = stem.with_suffix(".obs" if rinex_kind(path) == "observation" else ".nav")
    with closing(Lines(path)) as lines, copy.open("w", encoding="ascii", errors="replace") as file:
        lines.advance()
        while lines.current is not None:
            file.write(lines.current + "\n")
            lines.advance()
    return copy.name


def _fixes(runs: list[list[str]], more_options: str, folder: Path) -> Floats:
    """Rows of GPS seconds, latitude, longitude and height, in order of time."""
    (folder / "options.conf").write_text(OPTIONS + more_options, encoding="ascii")
    rows = []
    for files in runs:
        for line in _call(["rnx2rtkp", "-k", "options.conf", *files], folder).splitlines():
            if line.strip() and not line.startswith("%"):
                week, tow_s, *place = map(float, line.split()[:5])
                rows.append([week * WEEK_S + tow_s, *place])
    return np.array(sorted(rows)).reshape(-1, 4)


def _call(command: list[str], folder: Path) -> str:
    return subprocess.run(
        command,
        cwd=folder,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        timeout=TIMEOUT_S,
        check=True,
    ).stdout.decode("ascii", "replace")


def _at_times(rows: Floats, times: Sequence[GpsTime]) -> Iterator[Solution]:
    """RTKLIB takes the receiver's clock error off its times."""
    for time in times:
        first = np.searchsorted(rows[:, 0], time.seconds - MATCH_TOLERANCE_S)
        close = rows[first : np.searchsorted(rows[:, 0], time.seconds + MATCH_TOLERANCE_S)]
        if not len(close):
            yield Solution(time=time, status=Status.INCONSISTENT)
            continue
        _, latitude_deg, longitude_deg, height_m = close[
            np.argmin(np.abs(close[:, 0] - time.seconds))
        ].tolist()
        yield Solution(
            time=time,
            status=Status.SINGLE_POINT,
            latitude_deg=latitude_deg,
            longitude_deg=longitude_deg,
            height_m=height_m,
        )
