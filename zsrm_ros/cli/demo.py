"""Play a simulated drive through the real node, over DDS, and score the fixes that come back."""

from __future__ import annotations

import argparse
import contextlib
import io
import json
import os
import tempfile
from pathlib import Path
from typing import TYPE_CHECKING, Any

from zsrm_ros.cli.console import Progress, say
from zsrm_ros.errors import InputError
from zsrm_ros.ros.context import require_ros

if TYPE_CHECKING:
    from zsrm_ros.gnss.time import GpsTime
    from zsrm_ros.report.scores import Scores
    from zsrm_ros.simulate.drive import DriveFiles, SimulatedDrive
    from zsrm_ros.solution import Solution

NOTE = "This drive is simulated: the city, the satellites and the signals are made up."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", type=Path, default=Path("out/demo"), metavar="DIR", help="Default: out/demo."
    )
    parser.add_argument(
        "--duration", type=float, default=120.0, metavar="S", help="Of the drive. Default: 120."
    )


def run(arguments: argparse.Namespace) -> int:
    require_ros()
    from zsrm_ros.simulate.drive import Scenario, simulate_drive

    say(f"Simulating a drive of {arguments.duration:g} s")
    drive = simulate_drive(Scenario(duration_s=arguments.duration))
    files = drive.write(arguments.out.absolute())
    with tempfile.TemporaryDirectory(prefix="zsrm_demo_") as scratch:
        os.environ["ZSRM_CACHE"] = scratch  # Nothing made up may reach the user's cache.
        scores = _through_the_node(drive, files, Path(scratch))
        print(f"{NOTE}\nThe fixes that came over DDS from /zsrm/fix, against the truth:")
        print(scores.table(), flush=True)
        if not scores.fixes:
            raise InputError("zsrm_node", "gave no fix at all")
        _write_report(files, arguments.out)
    print(f"{'Report':<21}{arguments.out / 'report.html'}")
    return 0


def _through_the_node(drive: SimulatedDrive, files: DriveFiles, scratch: Path) -> Scores:
    from zsrm_ros.messages.topics import FIX, GEOJSON
    from zsrm_ros.report.scores import Scorer
    from zsrm_ros.ros.private_node import PrivateNode, parameters_of

    scorer = Scorer(drive.truth)
    with PrivateNode(parameters_of(files.settings), scratch, (FIX, GEOJSON)) as node:
        say(f"Starting zsrm_node on ROS domain {node.domain}; a first start compiles for a while")
        node.wait_until_ready()
        with Progress(len(drive.epochs)) as progress:
            for number, (epoch, fix) in enumerate(node.feed(drive.messages())):
                feature = json.loads(node.message(GEOJSON, number).data)
                scorer.add(_as_solution(epoch.time, fix, feature["properties"]["status"]))
                progress.advance()
    return scorer.scores()


def _as_solution(time: GpsTime, fix: Any, status: str) -> Solution:
    from zsrm_ros.solution import Solution, Status

    return Solution(
        time=time,
        status=Status(status),
        latitude_deg=fix.latitude,
        longitude_deg=fix.longitude,
        height_m=fix.altitude,
    )


def _write_report(files: DriveFiles, folder: Path) -> None:
    """The page needs the shadows too, so `zsrm solve` runs on the same log and parameters."""
    from zsrm_ros.cli import solve
    from zsrm_ros.ros.private_node import parameters_of, write_parameters

    say("Solving the same log once more, for the report")
    config = folder / "parameters.yaml"
    write_parameters(config, parameters_of(files.settings))
    solve.add_arguments(parser := argparse.ArgumentParser())
    flags = {"out": folder, "truth": files.truth, "config": config, "note": NOTE}
    words = [*(f"--{name}={value}" for name, value in flags.items()), "--", str(files.log)]
    with contextlib.redirect_stdout(io.StringIO()):
        solve.run(parser.parse_args(words))
