"""What the real node publishes, over real DDS."""

import json

import numpy as np
import pytest
import shapely
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from rosbags.rosbag2 import Reader
from support.running_node import ERROR, OK, WARN, RunningNode, error_m, logs_of, stamp_ns
from support.solutions import until_epoch

from zsrm_ros.cli.main import main
from zsrm_ros.gnss.frames import LocalFrame
from zsrm_ros.messages import topics
from zsrm_ros.messages.bag import WRITTEN
from zsrm_ros.messages.stamps import gnss_stamp_ns
from zsrm_ros.ros.conversion import message_class
from zsrm_ros.ros.private_node import parameters_of, write_parameters
from zsrm_ros.ros.qos import output_qos


def subscribe_late(node, topic):
    messages = []
    subscription = node.listener.create_subscription(
        message_class(topic.type), topic.default_name, messages.append, output_qos(topic)
    )
    node.wait(lambda: messages)
    node.listener.destroy_subscription(subscription)
    return messages[0]


def set_parameter(node, name, value):
    parameters = [Parameter(name, value=value).to_parameter_msg()]
    return node.call(SetParameters, "set_parameters", parameters=parameters).results[0].successful


def test_every_epoch_gives_messages_that_agree_with_each_other_and_the_truth(node, drive):
    fixes = node.fixes(drive.messages())
    last = len(drive.epochs) - 1
    assert node.statuses() == ["matched"] * len(drive.epochs)
    errors_m = [
        error_m(f, drive.truth.at(e.time)) for f, e in zip(fixes, drive.epochs, strict=True)
    ]
    assert np.median(errors_m) < 5
    fix, odometry = fixes[last], node.message(topics.ODOMETRY, last)
    assert (fix.status.status, fix.status.service & 1, fix.header.frame_id) == (0, 1, "gps")
    assert np.linalg.eigvalsh(fix.position_covariance.reshape(3, 3)).min() > 0

    origin = subscribe_late(node, topics.ORIGIN)
    frame = LocalFrame(origin.latitude, origin.longitude, origin.altitude)
    expected_m = frame.from_geodetic(fix.latitude, fix.longitude, fix.altitude)
    position = odometry.pose.pose.position
    assert [position.x, position.y, position.z] == pytest.approx(expected_m, abs=1e-6)
    outline = node.message(topics.POSITION_SET, last)
    ring = shapely.Polygon([(point.x, point.y) for point in outline.polygon.points])
    assert ring.centroid.distance(shapely.Point(expected_m[:2])) < 1.0
    markers = node.message(topics.MARKERS, last).markers
    assert {"modes", "centroid", "trail", "rays/los_only"} <= {marker.ns for marker in markers}
    for message in (odometry, outline, *markers):
        assert (message.header.frame_id, stamp_ns(message)) == ("zsrm_enu", stamp_ns(fix))

    _, buildings, *_ = subscribe_late(node, topics.BUILDINGS).markers
    assert min(point.z for point in buildings.points) == pytest.approx(position.z - 2, abs=10)
    assert len(node.received[topics.BUILDINGS]) < 10
    assert node.status("fix", "matched to the map").level == OK
    figures = node.figures("fix")
    assert float(figures["set area (m2)"]) > 0
    assert int(figures["satellites LOS-only"]) > 0
    assert float(node.figures("timing")["latency median (ms)"]) > 0


def test_the_fix_has_the_stamp_of_its_range_message(node, drive):
    for number, log in enumerate(logs := logs_of(until_epoch(drive, 1)), start=1):
        node.player.publish(log, 10**9 + number)
    assert stamp_ns(node.message(topics.FIX, 0)) == 10**9 + len(logs)


def test_regions_come_on_request_and_other_parameters_are_fixed(node, drive):
    node.fixes(logs_of(until_epoch(drive, 2)))
    node.figures("input")
    assert not node.received[topics.REGIONS]
    assert set_parameter(node, "publish_regions", True)
    node.fixes(logs_of(drive.epochs[2:3]))
    kinds = {marker.ns.partition("/")[2] for marker in node.message(topics.REGIONS, 0).markers}
    assert {"shadow", "reflection"} <= kinds
    satellite = node.message(topics.REGIONS, 0).markers[-1].ns[:3]
    assert set_parameter(node, "region_satellites", f"{satellite.lower()}, J7")
    node.fixes(logs_of(drive.epochs[3:4]))
    assert {marker.ns[:3] for marker in node.message(topics.REGIONS, 1).markers[1:]} == {satellite}
    assert set_parameter(node, "publish_regions", False)
    assert not set_parameter(node, "publish_regions", "yes")
    assert not set_parameter(node, "method", "spp")


def test_the_other_antenna_sim_time_gnss_stamps_and_a_given_origin(drive, files, tmp_path):
    """Without a map too, and fed by a looping zsrm play under another topic's name."""
    scenario = drive.scenario
    origin = [scenario.latitude_deg, scenario.longitude_deg, 48.0]
    parameters = {
        "antenna": "secondary",
        "use_sim_time": True,
        "stamp": "gnss",
        "origin": origin,
        "antenna_frame": "roof",
        "enu_frame": "town",
        "max_backlog": 600,
    }
    records = until_epoch(drive, 6)
    log = tmp_path / "both.gps"
    both = [logs_of([one], antenna) for one in records for antenna in ("primary", "secondary")]
    log.write_bytes(b"".join(b"".join(logs) for logs in both))
    remap = ["--ros-args", "--remap", f"{topics.RAW_TOPIC}:=/car/raw"]
    words = [log, "--antenna=secondary", "--topic=/car/raw", "--clock", "--loop", "--rate=4"]
    with (
        RunningNode(parameters, tmp_path, topics.TOPICS, remap) as node,
        node.playing(*words, "--wait=600") as play,
    ):
        node.message(topics.FIX, 13)
        sent = node.message(topics.ORIGIN, 0)
        stamps_ns = [gnss_stamp_ns(epoch.time) for epoch in drive.epochs[:6]]
        reports = node.received[topics.DIAGNOSTICS]
        node.wait(lambda: stamps_ns[0] <= stamp_ns(reports[-1]) <= stamps_ns[-1])
        assert node.status("fix", "Set the parameter map").level == WARN
        play.terminate()
        assert "Traceback" not in play.communicate()[1]
    fixes = node.received[topics.FIX][:14]
    assert [stamp_ns(fix) for fix in fixes] == (3 * stamps_ns)[:14]
    assert {(fix.status.status, fix.header.frame_id) for fix in fixes} == {(0, "roof")}
    assert [sent.latitude, sent.longitude, sent.altitude, sent.header.frame_id] == [*origin, "town"]
    assert "listening on /car/raw" in node.log


def test_diagnostics_say_when_ranges_or_all_messages_stop(node, drive):
    bestpos = logs_of(r for r in drive.records if type(r).__name__ == "ReceiverFix")[0]
    reports = node.received[topics.DIAGNOSTICS]
    while not any("no RANGE log" in report.status[0].message for report in reports):
        node.player.publish(bestpos)
        node.message(topics.DIAGNOSTICS, len(reports))
        assert len(reports) < 60
    assert node.status("input", "oem7_driver.yaml").level == ERROR
    assert node.status("input", f"No raw messages on {topics.RAW_TOPIC}").level == ERROR
    assert node.status("fix", "last epoch was solved").level > ERROR
    assert not node.received[topics.FIX]
    assert "No raw messages" in node.log


def test_solve_writes_the_same_topics_to_a_bag(drive, files, tmp_path):
    write_parameters(config := tmp_path / "zsrm.yaml", parameters_of(files.settings))
    flags = [f"--config={config}", f"--out={tmp_path}", f"--out-bag={tmp_path / 'bag'}"]
    assert main(["solve", str(files.log), "--workers=0", *flags]) == 0
    with Reader(tmp_path / "bag") as reader:
        counts = {name: topic.msgcount for name, topic in reader.topics.items()}
        texts = [data for topic, _, data in reader.messages() if topic.topic == "/zsrm/geojson"]
    for topic in WRITTEN:
        count = counts[topic.default_name]
        assert 0 < count < 10 if topic.latched else count == len(drive.epochs)
    last_set = json.loads((tmp_path / "sets.geojson").read_text())["features"][-1]
    assert json.loads(bytes(texts[-1][8:]).rstrip(b"\0"))["geometry"] == last_set["geometry"]
