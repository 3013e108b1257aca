"""Launch files, configuration and the reference, against the running node.

ROS's launch and RViz have no wheels, so `launch` here works out what a file would start.
"""

import os
import re
import subprocess
from argparse import ArgumentParser
from pathlib import Path

import pytest
import yaml
from lxml import etree
from rcl_interfaces.srv import DescribeParameters, GetParameters, ListParameters
from rclpy.parameter import parameter_value_to_python
from support.running_node import PROGRAMS, RunningNode

from zsrm_ros.cli import play
from zsrm_ros.messages import topics
from zsrm_ros.receivers.oem7.layouts import Log

ROOT = Path(__file__).resolve().parents[2]
OF_RCLPY = {"use_sim_time", "start_type_description_service"}
# The arguments that novatel_oem7_driver's launch files declare.
DRIVER_ARGUMENTS = {
    "oem7_net.launch.py": {"oem7_ip_addr", "oem7_port", "oem7_if"},
    "oem7_port.launch.py": {"oem7_port_name", "oem7_port_baud"},
}


def launch(path, **given):
    """Each thing that the file starts or sets, as a list of words."""
    variables, started = dict(given), []

    def substitute(match):
        kind, *words = match[1].split()
        if kind == "find-pkg-share":
            return {"zsrm_ros": str(ROOT), "novatel_oem7_driver": "DRIVER"}[words[0]]
        if kind == "exec-in-pkg":
            return program(words[1], words[0])
        assert kind == "var"
        return variables[words[0]]

    def program(package, name):
        return {"zsrm_ros": str(PROGRAMS / name), "rviz2": name}[package]

    def text(template):
        return re.sub(r"\$\((.*?)\)", substitute, template)

    def words(template):
        return [text(word) for word in re.findall(r"(?:\$\(.*?\)|\S)+", template)]

    def setting(child):
        if child.tag == "remap":
            return ["--remap", f"{child.get('from')}:={text(child.get('to'))}"]
        if child.get("from"):
            return ["--params-file", text(child.get("from"))]
        return ["--param", f"{child.get('name')}:={text(child.get('value'))}"]

    root = etree.parse(path).getroot()
    assert set(given) <= {argument.get("name") for argument in root.findall("arg")}
    for tag in root.iterchildren("{*}*"):
        if text(tag.get("if", "true")) != "true" or text(tag.get("unless", "false")) != "false":
            continue
        if tag.tag == "arg":
            if tag.get("name") not in variables:
                variables[tag.get("name")] = text(tag.attrib["default"])
        elif tag.tag == "let":
            variables[tag.get("name")] = text(tag.get("value"))
        elif tag.tag == "set_env":
            started.append([tag.get("name"), text(tag.get("value"))])
        elif tag.tag == "executable":
            started.append(words(tag.get("cmd")))
        elif tag.tag == "node":
            settings = [word for child in tag.iterchildren("{*}*") for word in setting(child)]
            command = [program(tag.get("pkg"), tag.get("exec")), *words(tag.get("args"))]
            started.append([*command, "--ros-args", *settings])
        else:
            assert tag.tag == "include"
            file = Path(text(tag.get("file")))
            passed = {child.get("name"): text(child.get("value")) for child in tag}
            if file.parts[0] == "DRIVER":
                assert set(passed) == DRIVER_ARGUMENTS[file.name]
                started.append([file.name])
            else:
                started += launch(file, **passed)
    return started


def table(heading):
    """The rows under a heading of the reference, by their first cell."""
    section = (ROOT / "docs" / "node.md").read_text().split(f"\n## {heading}\n")[1]
    lines = [line for line in section.split("\n## ")[0].splitlines() if line.startswith("| `")]
    rows = [[cell.strip().strip("`") for cell in line.strip("|").split("|")] for line in lines]
    return {name: cells for name, *cells in rows}


def parameters(node):
    names = sorted(set(node.call(ListParameters, "list_parameters").result.names) - OF_RCLPY)
    values = node.call(GetParameters, "get_parameters", names=names).values
    return dict(zip(names, map(parameter_value_to_python, values), strict=True))


@pytest.fixture(scope="module")
def bare_node(tmp_path_factory):
    with RunningNode({}, tmp_path_factory.mktemp("bare")) as node:
        node.wait_until_ready()
        node.wait(
            lambda: all(node.listener.count_publishers(t.default_name) for t in topics.TOPICS)
        )
        yield node


@pytest.mark.parametrize(
    ("name", "given", "programs"),
    [
        ("zsrm", {}, ["zsrm_node"]),
        ("zsrm", {"rviz": "true"}, ["zsrm_node", "rviz2"]),
        ("driver_net", {"oem7_ip_addr": "receiver"}, ["oem7_net.launch.py", "zsrm_node"]),
        ("driver_serial", {"oem7_port_name": "port"}, ["oem7_port.launch.py", "zsrm_node"]),
        ("replay", {"input": "drive.gps"}, ["zsrm_node", "rviz2", "zsrm"]),
    ],
)
def test_every_executable_and_path_that_a_launch_file_names_exists(name, given, programs):
    path = ROOT / "launch" / f"{name}.launch.xml"
    started = launch(path, map="my city.kml", params_file="mine.yaml", **given)
    [node_command] = [command for command in started if command[0].endswith("zsrm_node")]
    assert {"--map=my city.kml", "mine.yaml"} <= set(node_command)
    started = launch(path, **given)
    if name.startswith("driver"):
        assert started[0][0] == "NOVATEL_OEM7_DRIVER_PARAM_OVERRIDES_PATH"
    assert [Path(command[0]).name for command in started][-len(programs) :] == programs
    for word in (word for command in started for word in command):
        assert not word.startswith(str(ROOT)) or os.path.isfile(word)


@pytest.mark.parametrize("loop", ["true", "false"])
def test_replay_gives_zsrm_play_flags_that_it_knows(loop):
    *_, command = launch(ROOT / "launch" / "replay.launch.xml", input="a b.gps", loop=loop)
    play.add_arguments(parser := ArgumentParser())
    arguments = parser.parse_args(command[2:])
    assert (arguments.inputs, arguments.loop) == (["a b.gps"], loop == "true")


def test_what_replay_starts_gives_fixes_with_the_shipped_parameters(bare_node, files, tmp_path):
    given = {"input": str(files.log), "map": str(files.map), "rate": "40"}
    node_command, _, play_command = launch(ROOT / "launch" / "replay.launch.xml", **given)
    with RunningNode({}, tmp_path, (topics.FIX, topics.GEOJSON), node_command[1:]) as node:
        node.wait_until_ready()
        subprocess.run(play_command, env=node.environment, check=True, timeout=300)
        node.message(topics.FIX, 0)
        assert node.statuses()[0] == "matched"
        assert parameters(node) == parameters(bare_node) | {"map": [str(files.map)]}
    assert "unknown" not in node.log


def test_the_reference_has_every_parameter_with_its_default(bare_node):
    defaults = parameters(bare_node)
    listed = {name: yaml.safe_load(cells[0]) for name, cells in table("Parameters").items()}
    assert listed == {name: None if value == "" else value for name, value in defaults.items()}
    answer = bare_node.call(DescribeParameters, "describe_parameters", names=list(defaults))
    for descriptor in answer.descriptors:
        assert descriptor.description
        if isinstance(defaults[descriptor.name], float):
            assert descriptor.floating_point_range


def test_the_reference_has_every_topic_with_its_type(bare_node):
    listener = bare_node.listener
    real = [
        *listener.get_publisher_names_and_types_by_node("zsrm", "/"),
        *listener.get_subscriber_names_and_types_by_node("zsrm", "/"),
    ]
    types = {name: kinds[0] for name, kinds in real if name not in ("/rosout", "/parameter_events")}
    assert {name: cells[0] for name, cells in table("Topics").items()} == types


def test_the_reference_has_every_diagnostic_status(node, drive):
    node.fixes(drive.messages()[:99])
    node.figures("input")
    names = {status.name for status in node.received[topics.DIAGNOSTICS][-1].status}
    assert set(table("Diagnostics")) == names


def test_rviz_shows_topics_that_the_node_publishes(bare_node):
    manager = yaml.safe_load((ROOT / "config" / "zsrm.rviz").read_text())["Visualization Manager"]
    assert manager["Global Options"]["Fixed Frame"] == parameters(bare_node)["enu_frame"]
    displays = {shown["Topic"]["Value"]: shown for shown in manager["Displays"] if "Topic" in shown}
    assert {"/zsrm/buildings", "/zsrm/markers"} <= set(displays)
    for name, display in displays.items():
        [publisher] = bare_node.listener.get_publishers_info_by_topic(name)
        assert publisher.topic_type.split("/")[-1].startswith(display["Class"].split("/")[-1])
        durability = display["Topic"]["Durability Policy"].upper().replace(" ", "_")
        assert publisher.qos_profile.durability.name == durability
        assert publisher.qos_profile.reliability.name == "RELIABLE"


def test_the_driver_is_asked_only_for_binary_logs_that_the_node_reads():
    text = (ROOT / "config" / "oem7_driver.yaml").read_text()
    commands = re.findall(r'"(.*)"', text)  # the commented ones too
    assert set(yaml.safe_load(text)["receiver_ext_init_commands"]) <= set(commands)
    names = {re.fullmatch(r"LOG (\w+)B(_1)? ONTIME [\d.]+", command)[1] for command in commands}
    assert {"RAWEPHEM", "GALINAVEPHEMERIS", "BDSEPHEMERIS"} <= names <= set(Log.__members__)
