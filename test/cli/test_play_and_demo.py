"""Playing into the node is tested in test/ros."""

import os
import re
import subprocess
import sys

import pytest
from support.oem7 import make_epoch, make_navigation
from support.running_node import ZSRM, logs_of

from zsrm_ros.cli.main import main

WITHOUT_ROS = (
    "import sys; sys.modules['rclpy'] = None; from zsrm_ros.{} import main; sys.exit(main())"
)


@pytest.fixture
def log(tmp_path):
    path = tmp_path / "drive.gps"
    path.write_bytes(b"".join(logs_of([*make_navigation(), make_epoch()])))
    return path


@pytest.mark.parametrize(
    ("word", "named"),
    [
        ("--rate=0", "--rate"),
        ("--rate=nan", "--rate"),
        ("--wait=-1", "--wait"),
        ("--nav=nowhere.nav", "nowhere.nav"),
    ],
)
def test_play_refuses_bad_input_before_it_starts_ros(log, capsys, word, named):
    assert main(["play", str(log), word]) == 2
    assert named in capsys.readouterr().err


@pytest.mark.parametrize("program", ["play", "demo", "node"])
def test_without_ros_the_message_says_what_is_missing(log, program):
    module = "ros.main" if program == "node" else "cli.main"
    words = {"play": ["play", log], "demo": ["demo"], "node": []}[program]
    command = [sys.executable, "-c", WITHOUT_ROS.format(module), *words]
    ended = subprocess.run(command, capture_output=True, text=True)
    assert ended.returncode == 2
    [line] = ended.stderr.splitlines()
    assert "rclpy: is not installed" in line


def test_the_demo_scores_what_came_over_dds_and_leaves_the_cache_alone(tmp_path):
    cache = tmp_path / "cache"
    ended = subprocess.run(
        [ZSRM, "demo", "--duration=30"],
        cwd=tmp_path,
        env=os.environ | {"ZSRM_CACHE": str(cache)},
        capture_output=True,
        text=True,
    )
    assert ended.returncode == 0, ended.stderr
    assert "is simulated" in ended.stdout
    assert "100.0 % of 30 epochs" in ended.stdout
    rms = re.search(r"Horizontal RMS +(\S+)", ended.stdout)[1]
    assert 0 < float(rms) < 8
    page = (tmp_path / ended.stdout.split()[-1]).read_text()
    assert "is simulated" in page
    assert rms in page  # which zsrm solve has worked out by itself
    assert not cache.exists()
