"""Bags written by the rosbags library, whole and damaged."""

import random
import shutil
import sqlite3
import struct
from collections import Counter
from contextlib import closing, suppress

import lz4.frame
import numpy as np
import pytest
from rosbags.rosbag2 import CompressionFormat, CompressionMode, StoragePlugin, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from support.oem7 import make_drive

from zsrm_ros.errors import InputError
from zsrm_ros.receivers.bags import mcap, reader
from zsrm_ros.receivers.bags.reader import RAW_TOPIC, RAW_TYPE, read_bag
from zsrm_ros.receivers.bags.unpack import zstd
from zsrm_ros.receivers.inputs import raw_messages
from zsrm_ros.receivers.oem7.frames import crc32

LOGS = make_drive(range(100))
STORE = get_typestore(Stores.ROS2_HUMBLE)
STORE.register(get_types_from_msg("std_msgs/Header header\nuint8[] message_data", RAW_TYPE))
FORMS = [
    (storage, mode)
    for storage in ("SQLITE3", "MCAP")
    for mode in ("NONE", "FILE", "MESSAGE", "STORAGE")
    if (storage, mode) != ("SQLITE3", "STORAGE")
]


def serialized(log, frame="gps", little_endian=True):
    stamp = STORE.types["builtin_interfaces/msg/Time"](1, 2)
    header = STORE.types["std_msgs/msg/Header"](stamp, frame)
    message = STORE.types[RAW_TYPE](header, np.frombuffer(log, "u1"))
    return STORE.serialize_cdr(message, RAW_TYPE, little_endian=little_endian)


def record(folder, raw, storage="SQLITE3", mode="NONE"):
    """Record each topic's logs beside another topic. Returns the storage file."""
    writer = Writer(folder, version=9, storage_plugin=StoragePlugin[storage])
    writer.set_compression(CompressionMode[mode], CompressionFormat.ZSTD)
    with writer:
        chatter = writer.add_connection("/chatter", "std_msgs/msg/String", typestore=STORE)
        writer.write(chatter, 0, b"\x00\x01\x00\x00\x01\x00\x00\x00\x00")
        for topic, logs in raw.items():
            connection = writer.add_connection(topic, RAW_TYPE, typestore=STORE)
            for index, log in enumerate(logs):
                writer.write(connection, index, serialized(log, "x" * (index % 5), index % 7 > 0))
    return next(path for path in folder.iterdir() if path.suffix != ".yaml")


def read(path):
    warnings = []
    return list(read_bag(path, Counter(), warnings.append)), warnings


@pytest.mark.parametrize(("storage", "mode"), FORMS)
def test_every_form_reads_by_folder_by_file_and_without_metadata(tmp_path, storage, mode):
    file = record(tmp_path / "bag", {"/car/gnss/raw": LOGS}, storage, mode)
    odd = shutil.copy(file, tmp_path / "no suffix é?#%20")
    for path in (file.parent, file, odd, file.parent / "metadata.yaml"):
        assert [message.data for message in raw_messages([path])] == LOGS
    (file.parent / "metadata.yaml").unlink()
    assert read(file.parent) == (LOGS, [])
    assert list(file.parent.iterdir()) == [file]


@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP"])
def test_a_split_bag_reads_in_order_and_a_lost_part_is_named(tmp_path, storage):
    bag, names = tmp_path / "bag", []
    bag.mkdir()
    for part in range(12):
        raw = {RAW_TOPIC: LOGS[part - 1 : part]} if part else {}
        file = record(tmp_path / f"bag_{part}", raw, storage)
        names.append(file.rename(bag / file.name).name)
    (bag / "metadata.yaml").write_text("  relative_file_paths:\n    - " + "\n    - ".join(names))
    assert read(bag) == (LOGS[:11], [])
    (bag / names[1]).unlink()
    assert read(bag) == (LOGS[1:11], [f"metadata.yaml names files that are missing: {names[1]}"])


@pytest.mark.parametrize(("storage", "mode"), FORMS)
def test_a_bag_cut_short_gives_its_start_and_a_warning(tmp_path, storage, mode):
    logs = LOGS if mode in ("NONE", "MESSAGE") else make_drive(range(700))  # zstd packs in blocks
    file = record(tmp_path / "bag", {RAW_TOPIC: logs}, storage, mode)
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 3 // 4])
    got, warnings = read(file.parent)
    got = [log for log in got if log and not crc32(log)]  # as the decoder would
    assert len(logs) / 3 < len(got) < len(logs)
    assert got == [log for log in logs if log in got]
    assert len(warnings) == 1
    assert f"{file.name} could not be read in full" in warnings[0]


@pytest.mark.parametrize("lost_bytes", [1, 700, 3000])
def test_a_cut_within_the_last_page_is_noticed(tmp_path, lost_bytes):
    file = record(tmp_path / "bag", {RAW_TOPIC: LOGS})
    file.write_bytes(file.read_bytes()[:-lost_bytes])
    assert "could not be read in full" in read(file)[1][0]


def test_messages_still_in_the_write_ahead_log_of_a_killed_recorder_are_read(tmp_path):
    file = record(tmp_path / "live", {RAW_TOPIC: LOGS[:1]})
    with closing(sqlite3.connect(file)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        insert = "INSERT INTO messages (topic_id, timestamp, data) VALUES (2, 9, ?)"
        database.execute(insert, [bytes(serialized(LOGS[1]))])
        database.commit()
        shutil.copytree(file.parent, tmp_path / "killed")
    assert read(tmp_path / "killed") == (LOGS[:2], [])


def test_lz4_chunks_read_despite_a_damaged_one_and_a_summary_without_schemas(tmp_path):
    def item(kind, body):
        return struct.pack("<BQ", kind, len(body)) + body

    def text(value):
        return struct.pack("<I", len(value)) + value.encode()

    def chunk(log, spoil=False):
        records = item(5, b"\x01\x00" + bytes(20) + serialized(log))
        data = lz4.frame.compress(records)[spoil:]
        head = struct.pack("<16xQI", len(records), 0) + text("lz4")
        return item(6, head + struct.pack("<Q", len(data)) + data)

    path = tmp_path / "bag.mcap"
    schema = item(3, b"\x01\x00" + text(RAW_TYPE) + text("ros2msg") + text(""))
    channel = item(4, b"\x01\x00\x01\x00" + text(RAW_TOPIC) + text("cdr") + bytes(4))
    chunks = chunk(LOGS[0]) + chunk(LOGS[1], spoil=True) + chunk(LOGS[2])
    start = mcap.MAGIC + schema + channel + chunks + item(15, bytes(4))
    path.write_bytes(start + channel + item(2, struct.pack("<Q12x", len(start))) + mcap.MAGIC)
    warning = "bag.mcap could not be read in full: its lz4 data is damaged"
    assert read(path) == ([LOGS[0], LOGS[2]], [warning])


def test_two_receivers_are_never_mixed(tmp_path):
    record(tmp_path / "bag", {"/a/raw": [], "/b/raw": LOGS[:2], "/c/raw": LOGS[2:5]})
    warning = "has several raw topics: /b/raw was read, and not /a/raw, /c/raw"
    assert read(tmp_path / "bag") == (LOGS[:2], [warning])
    record(tmp_path / "default", {"/a/raw": LOGS[:2], RAW_TOPIC: LOGS[2:5]})
    assert read(tmp_path / "default")[0] == LOGS[2:5]


@pytest.mark.parametrize("storage", ["SQLITE3", "MCAP"])
def test_a_bag_without_raw_messages_says_what_it_has_and_what_to_record(tmp_path, storage):
    record(tmp_path / "none", {}, storage)
    advice = rf"It has: /chatter \(std_msgs/msg/String\). .* ros2 bag record {RAW_TOPIC}"
    with pytest.raises(InputError, match=advice):
        read(tmp_path / "none")
    record(tmp_path / "silent", {RAW_TOPIC: []}, storage)
    with pytest.raises(InputError, match=f"has no messages on {RAW_TOPIC}"):
        read(tmp_path / "silent")


def test_a_compression_bomb_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(reader, "_ALWAYS_UNPACKED_BYTES", 1 << 20)
    (tmp_path / "bag.db3.zstd").write_bytes(zstd.compress(bytes(20 << 20)))
    with pytest.raises(InputError, match="unpacks to over 1 MB"):
        read(tmp_path)


@pytest.mark.parametrize(("storage", "mode"), FORMS)
def test_a_mutated_bag_gives_messages_or_our_own_error(tmp_path, storage, mode):
    file = record(tmp_path / "bag", {RAW_TOPIC: LOGS[:15]}, storage, mode)
    clean, pick, survived = file.read_bytes(), random.Random(3), 0
    used = [index for index, byte in enumerate(clean) if byte]
    for _ in range(100):
        content = bytearray(clean)
        for at in pick.sample(used, pick.choice([1, 1, 3, 30])):
            new = pick.choice([pick.randbytes(1), b"\xff" * 8, bytes(8)])
            content[at : at + len(new)] = new
        file.write_bytes(content)
        with suppress(InputError):
            survived += bool(read(file)[0])
    assert survived > 0
