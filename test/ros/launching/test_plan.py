"""What the launch files would start. `test_ros2_launch.py` starts it, where ROS's launch is."""

import subprocess
import sys
from argparse import ArgumentParser

import pytest
import yaml
from support.launch_files import DRIVER_ARGUMENTS, ROOT, declared, install_driver, plan

from zsrm_ros.cli import play
from zsrm_ros.cli.flags.options import settings_from
from zsrm_ros.errors import InputError
from zsrm_ros.messages import topics
from zsrm_ros.ros.launching.arguments import PARAMETERS, SHARED
from zsrm_ros.ros.launching.plan import OWN_ARGUMENTS, SOURCE
from zsrm_ros.ros.parameters import OWN_OPTIONS
from zsrm_ros.settings import options

NEEDED = {
    "zsrm": {},
    "driver_net": {"oem7_ip_addr": "receiver"},
    "driver_serial": {"oem7_port_name": "port"},
    "replay": {"input": "a b.gps"},
}
RVIZ = {"rviz2": "its share"}


@pytest.fixture
def shares(tmp_path):
    return {"novatel_oem7_driver": str(install_driver(tmp_path / "driver")), **RVIZ}


def written(folder, content):
    (folder / "mine.yaml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return str(folder / "mine.yaml")


def player_arguments(**given):
    play.add_arguments(parser := ArgumentParser())
    return parser.parse_args(plan("replay", **{"input": "a b.gps"} | given).player_flags)


def test_planning_needs_none_of_the_libraries_that_only_the_nodes_environment_has():
    code = "import sys, zsrm_ros.ros.launching.plan; sys.exit('numpy' in sys.modules)"
    subprocess.run([sys.executable, "-c", code], check=True)


def test_the_guide_and_the_node_know_every_argument():
    known = {option.name for option in (*options().values(), *dict(OWN_OPTIONS))}
    assert set(PARAMETERS) - known == {"use_sim_time"}
    guide = (ROOT / "docs" / "vehicle.md").read_text()
    for name in NEEDED:
        own, passed = declared(name)
        assert set(own) == set(OWN_ARGUMENTS[passed[SOURCE]])
        assert not [argument for argument in (*own, *SHARED) if f"`{argument}`" not in guide]


@pytest.mark.parametrize("name", NEEDED)
def test_every_file_passes_settings_on_and_leaves_the_rest_to_the_parameter_file(name, shares):
    assert plan(name, shares, **NEEDED[name]).node_flags == []
    planned = plan(name, shares, **NEEDED[name], map="my city.kml", antenna_height="3")
    assert planned.node_flags == ["--set=map=my city.kml", "--set=antenna_height=3"]
    assert planned.params_file == str(ROOT / "config" / "zsrm.yaml")
    assert bool(planned.rviz_layout) == bool(planned.player_flags) == (name == "replay")
    assert bool(planned.driver) == name.startswith("driver")


def test_paths_may_start_at_home_and_come_with_commas(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    (tmp_path / "a, b.kml").touch()
    written(tmp_path, "/**: {ros__parameters: {method: soft}}")
    planned = plan("zsrm", map="~/a, b.kml", nav="[~/n, g]", params_file="~/mine.yaml")
    paths = [flag.split("=")[2] for flag in planned.node_flags]
    assert paths == [f"{tmp_path}/a, b.kml", f"{tmp_path}/n", "g"]
    assert planned.params_file == f"{tmp_path}/mine.yaml"
    arguments = player_arguments(input="~/bag", nav="~/n,g")
    assert arguments.inputs == [f"{tmp_path}/bag"]
    assert settings_from(arguments).nav == (f"{tmp_path}/n", "g")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "cannot be read: No such file"),
        ("", "is not a parameter file"),
        ("a: [", "is not valid YAML"),
        ("# H\xf6he".encode("cp1252"), "is not UTF-8 text"),
        ("[" * 5000, "is nested too deeply"),
        ("#" * 1_000_001, "too large"),
        ("method: soft", "no section named ros__parameters"),
        ("zsrm: {ros_parameters: {method: soft}}", "no section named ros__parameters"),
        ("&a {zsrm: *a}", "is not valid YAML"),
        ("zsrm: {ros__parameters: {method: soft}}", "for /zsrm, but none for /car1/zsrm"),
        ("/*: {ros__parameters: {method: soft}}", "none for /car1/zsrm"),
    ],
    ids=range(11),
)
def test_a_parameter_file_that_would_do_nothing_is_refused(tmp_path, content, cause):
    path = str(tmp_path / "mine.yaml") if content is None else written(tmp_path, content)
    with pytest.raises(InputError, match=f"mine.yaml: .*{cause}"):
        plan("zsrm", params_file=path, namespace="car1")


@pytest.mark.parametrize(
    "section", ["/**: X", "/**/zsrm: X", "/*/zsrm: X", "car1/zsrm: X", "/car1: {zsrm: X}"]
)
def test_the_parameter_files_simulated_time_holds_and_reaches_the_player(tmp_path, section):
    text = section.replace("X", "{ros__parameters: {use_sim_time: true, antenna: secondary}}")
    given = {"params_file": written(tmp_path, f"\ufeff{text}\r\n"), "namespace": "car1"}
    planned, arguments = plan("zsrm", **given), player_arguments(**given)
    assert (planned.use_sim_time, planned.node_flags) == (True, [])
    assert (arguments.clock, settings_from(arguments).antenna) == (True, "secondary")
    assert not player_arguments(**given, use_sim_time="false").clock


@pytest.mark.parametrize(
    ("given", "pushes", "topic"),
    [
        ({}, "", topics.RAW_TOPIC),
        ({"namespace": "/car1/"}, "car1", f"/car1{topics.RAW_TOPIC}"),
        ({"ros_namespace": "/car1"}, "", f"/car1{topics.RAW_TOPIC}"),
        ({"ros_namespace": "/car1", "namespace": "car1"}, "", f"/car1{topics.RAW_TOPIC}"),
        ({"ros_namespace": "/a", "namespace": "b", "raw_topic": "raw"}, "b", "/a/b/raw"),
        ({"namespace": "car1", "raw_topic": "/raw"}, "car1", "/raw"),
    ],
)
def test_the_input_moves_with_the_namespace(given, pushes, topic):
    planned = plan("replay", input="a.gps", **given)
    assert (planned.namespace, planned.remappings) == (pushes, [(topics.RAW_TOPIC, topic)])
    assert player_arguments(**given).topic == topic


@pytest.mark.parametrize(
    "given", [{"namespace": "car-1"}, {"node_name": "a/b"}, {"rviz": "maybe"}, {"loop": "2"}]
)
def test_a_bad_argument_is_named(given):
    with pytest.raises(InputError, match=f"{next(iter(given))}: must be"):
        plan("replay", input="a.gps", **given)


def test_an_including_files_own_parameters_get_only_a_warning(tmp_path):
    path = written(tmp_path, "amcl: {ros__parameters: {use_sim_time: true}}")
    planned = plan("zsrm", typed=None, params_file=path)
    assert "none for /zsrm" in planned.warnings[0]
    assert not planned.use_sim_time


def test_a_replays_sensors_are_played_where_the_node_listens():
    given = {"odometry": "speed.csv,yaw.csv", "imu_topic": "/imu", "namespace": "car1"}
    flags, arguments = plan("replay", input="a", **given).node_flags, player_arguments(**given)
    assert set(flags) == {"--set=imu_topic=/imu", "--set=odometry_topic=vehicle/twist"}
    assert (arguments.odometry_out, arguments.imu_out) == ("/car1/vehicle/twist", "/imu")
    assert arguments.odometry == ["speed.csv", "yaw.csv"]


def test_an_unknown_argument_gets_a_warning():
    typed = ["antena_height:=3", "confidence:=0.9", "rate:=2", "map:=a", "emulate_tty:=true"]
    misspelt, parameter = plan("replay", RVIZ, typed, input="a.gps").warnings
    assert "Did you mean antenna_height?" in misspelt
    assert "confidence is unknown" in parameter


def test_without_rviz_the_replay_goes_on_and_says_so():
    planned = plan("replay", input="a.gps", loop="True")
    assert planned.rviz_layout is None
    assert "--loop" in planned.player_flags
    assert "without RViz" in planned.warnings[0]


def test_rviz_follows_a_node_of_another_name_in_another_frame(tmp_path):
    path = written(tmp_path, "/**: {ros__parameters: {enu_frame: town}}")
    planned = plan("zsrm", RVIZ, rviz="true", namespace="car1", node_name="rear", params_file=path)
    manager = yaml.safe_load(planned.rviz_layout)["Visualization Manager"]
    assert manager["Global Options"]["Fixed Frame"] == "town"
    assert manager["Views"]["Current"]["Target Frame"] == "car1/rear_antenna"
    names = [shown["Topic"]["Value"] for shown in manager["Displays"] if "Topic" in shown]
    assert {name.rpartition("/")[0] for name in names} == {"/car1/rear"}


@pytest.mark.parametrize(("name", "kind"), [("driver_net", "net"), ("driver_serial", "port")])
def test_the_driver_gets_its_arguments_and_a_file_that_exists(name, kind, shares, tmp_path):
    driver = plan(name, shares, **NEEDED[name]).driver
    assert list(driver.arguments) == DRIVER_ARGUMENTS[kind]
    assert driver.params_file == str(ROOT / "config" / "oem7_driver.yaml")
    driver = plan(name, shares, driver_params_file="oem7_driver_gnss_only.yaml").driver
    assert driver.params_file == str(ROOT / "config" / "oem7_driver_gnss_only.yaml")
    with pytest.raises(InputError, match=r"nope\.yaml: cannot be read"):
        plan(name, shares, driver_params_file="nope.yaml")
    with pytest.raises(InputError, match="novatel_oem7_driver: is not installed"):
        plan(name)
    with pytest.raises(InputError, match="missing from this release of the driver"):
        plan(name, {"novatel_oem7_driver": str(tmp_path)})
