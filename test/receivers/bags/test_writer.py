"""Written bags, as the rosbags library reads them."""

import pytest
import yaml
from rosbags.highlevel import AnyReader
from support.oem7 import NOW, make_drive

from zsrm_ros.errors import InputError
from zsrm_ros.receivers.bags.reader import RAW_TOPIC, RAW_TYPE
from zsrm_ros.receivers.bags.writer import write_bag, write_raw_bag

MESSAGES = [(NOW + index // 4, log) for index, log in enumerate(make_drive(range(3)))]


def metadata(bag):
    return yaml.safe_load((bag / "metadata.yaml").read_text())["rosbag2_bagfile_information"]


def test_raw_messages_come_back_in_order_with_their_stamps(tmp_path):
    assert write_raw_bag(tmp_path / "bag", MESSAGES) == len(MESSAGES)
    with AnyReader([tmp_path / "bag"]) as bag:
        assert [(c.topic, c.msgtype) for c in bag.connections] == [(RAW_TOPIC, RAW_TYPE)]
        rows = [(ns, bag.deserialize(data, RAW_TYPE)) for _, ns, data in bag.messages()]
    assert len({ns for ns, _ in rows}) == len(MESSAGES)
    for (unix_ns, message), (time, log) in zip(rows, MESSAGES, strict=True):
        assert (message.message_data.tobytes(), message.header.frame_id) == (log, "gps")
        assert message.header.stamp.sec == unix_ns // 10**9 == time.unix_s


def test_the_pace_is_kept_after_time_jumps_back(tmp_path):
    write_raw_bag(tmp_path / "bag", [(NOW + second, b"log") for second in (5, 6, 0, 1, 2)])
    with AnyReader([tmp_path / "bag"]) as bag:
        times_s = [(unix_ns - bag.start_time) / 1e9 for _, unix_ns, _ in bag.messages()]
    assert times_s == pytest.approx([0, 1, 1, 2, 3])


def test_metadata_is_of_the_kind_that_humble_parses(tmp_path):
    with write_bag(tmp_path / "bag") as bag:
        bag.add_topic("/text", "std_msgs/msg/String", latched=True)
        bag.write("/text", 5, bag.types["std_msgs/msg/String"]("hello"))
    found = metadata(tmp_path / "bag")
    assert (found["version"], found["storage_identifier"]) == (8, "sqlite3")
    (topic,) = found["topics_with_message_count"]
    # Before version 9, QoS is YAML within a string, and its policies are numbers.
    (qos,) = yaml.safe_load(topic["topic_metadata"]["offered_qos_profiles"])
    assert (qos["reliability"], qos["durability"]) == (1, 1)


@pytest.mark.parametrize("name", ["new/deep/bag", "a#b?c%20/Straße 1%", "empty"])
def test_the_bag_and_nothing_else_appears(tmp_path, name):
    (tmp_path / "empty").mkdir()
    write_raw_bag(tmp_path / name, MESSAGES)
    (storage,) = metadata(tmp_path / name)["relative_file_paths"]
    files = {path for path in tmp_path.rglob("*") if path.is_file()}
    assert files == {tmp_path / name / "metadata.yaml", tmp_path / name / storage}
    assert not list(tmp_path.rglob(".*"))


@pytest.mark.parametrize("target", ["folder", "folder/file", "folder/file/bag"])
def test_nothing_that_exists_is_replaced(tmp_path, target):
    (tmp_path / "folder").mkdir()
    (tmp_path / "folder/file").write_text("precious")
    with pytest.raises(InputError, match=r"exists already|cannot be written"):
        write_raw_bag(tmp_path / target, MESSAGES)
    assert (tmp_path / "folder/file").read_text() == "precious"


def test_nor_is_a_folder_that_appears_meanwhile(tmp_path):
    with pytest.raises(InputError, match="cannot be written"), write_bag(tmp_path / "bag"):
        (tmp_path / "bag/theirs").mkdir(parents=True)
    assert [path.name for path in tmp_path.rglob("*")] == ["bag", "theirs"]


def test_an_interruption_leaves_nothing(tmp_path):
    def interrupted():
        yield from MESSAGES
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        write_raw_bag(tmp_path / "bag", interrupted())
    assert list(tmp_path.iterdir()) == []
