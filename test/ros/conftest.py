import itertools
from dataclasses import replace

import pytest
from support.running_node import AS_STRICT_AS_HUMBLE, RunningNode, logs_of, stamp_ns
from support.solutions import empty_epoch

from zsrm_ros.gnss.time import GpsTime
from zsrm_ros.messages import topics
from zsrm_ros.ros.private_node import parameters_of
from zsrm_ros.simulate.drive import Scenario, simulate_drive

WEEKS = itertools.count(2600)
EVERY_EPOCH = (topics.FIX, topics.POSITION_SET, topics.GEOJSON, topics.MARKERS)


@pytest.fixture(scope="session")
def drive():
    return simulate_drive(Scenario(duration_s=40))


@pytest.fixture(scope="session")
def files(drive, tmp_path_factory):
    return drive.write(tmp_path_factory.mktemp("drive") / "a simulated drive, é")


@pytest.fixture(scope="session")
def shared_node(files, tmp_path_factory):
    """One process for many cases, which also shows that it outlasts them all."""
    folder = tmp_path_factory.mktemp("node")
    parameters = parameters_of(files.settings) | {"workers": 2}
    with RunningNode(parameters, folder, topics.TOPICS, environment=AS_STRICT_AS_HUMBLE) as node:
        node.wait_until_ready()
        yield node


@pytest.fixture
def node(shared_node):
    """The shared node at rest. It takes the next epoch as the start of a new drive."""
    far_ahead = replace(empty_epoch(), time=GpsTime(next(WEEKS), 0.0))
    mark_ns = far_ahead.time.week
    shared_node.player.publish(*logs_of([far_ahead]), mark_ns)
    fixes, outlines, texts, arrays = (shared_node.received[topic] for topic in EVERY_EPOCH)
    shared_node.wait(
        lambda: (
            all((fixes, outlines, texts, arrays))
            and {stamp_ns(m) for m in (fixes[-1], outlines[-1], arrays[-1].markers[0])} == {mark_ns}
            and f'"gps_week":{far_ahead.time.week}' in texts[-1].data
        )
    )
    shared_node.figures("input")
    shared_node.forget()
    yield shared_node
    assert "Traceback" not in shared_node.log
