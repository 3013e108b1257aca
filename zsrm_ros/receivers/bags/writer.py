"""Writing a bag whole or not at all."""

import os
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, Final

import numpy as np
from rosbags import interfaces
from rosbags.rosbag2 import Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from zsrm_ros.errors import InputError
from zsrm_ros.gnss.time import GpsTime
from zsrm_ros.receivers.bags.reader import RAW_TOPIC, RAW_TYPE

# Humble cannot parse the QoS of version 9, and has no MCAP plugin by default. Hence version 8,
# in SQLite.
_METADATA_VERSION: Final = 8
_FOREVER = interfaces.QosTime(9_223_372_036, 854_775_807)  # as rosbag2 records it
_RAW_DEFINITION = "std_msgs/Header header\nuint8[] message_data\n"
_DRIVER_DEPTH = 200
_DRIVER_FRAME = "gps"
_JUMP_NS = 10**6  # Less than this is only the nanoseconds added to keep equal times in order.
_LATEST_NS, _LATEST_STAMP_S = 2**62, 2**31 - 1  # within what their fields hold
_URI_CHARACTERS = re.compile("[?#%]")


class BagWriter:
    """Made by `write_bag`. `types` has the message classes by name: `types["pkg/msg/Name"]`."""

    def __init__(self, writer: Writer) -> None:
        self._writer = writer
        self._store = get_typestore(Stores.ROS2_JAZZY)
        self._store.register(get_types_from_msg(_RAW_DEFINITION, RAW_TYPE))
        self._connections: dict[str, interfaces.Connection] = {}
        self.types: dict[str, Any] = self._store.types

    def add_topic(self, topic: str, type_name: str, latched: bool = False, depth: int = 10) -> None:
        """A reliable topic. A latched one is transient-local."""
        durability = interfaces.QosDurability
        offered = interfaces.Qos(
            history=interfaces.QosHistory.KEEP_LAST,
            depth=depth,
            reliability=interfaces.QosReliability.RELIABLE,
            durability=durability.TRANSIENT_LOCAL if latched else durability.VOLATILE,
            deadline=_FOREVER,
            lifespan=_FOREVER,
            liveliness=interfaces.QosLiveliness.AUTOMATIC,
            liveliness_lease_duration=_FOREVER,
            avoid_ros_namespace_conventions=False,
        )
        self._connections[topic] = self._writer.add_connection(
            topic, type_name, typestore=self._store, offered_qos_profiles=[offered]
        )

    def write(self, topic: str, unix_ns: int, message: Any) -> None:
        """`message` is an instance of the topic's class in `types`."""
        connection = self._connections[topic]
        serialized = self._store.serialize_cdr(message, connection.msgtype)
        self._writer.write(connection, unix_ns, serialized)


@contextmanager
def write_bag(path: str | os.PathLike[str]) -> Iterator[BagWriter]:
    """The bag appears at `path` when the block succeeds. Nothing already there is replaced."""
    target = Path(os.path.abspath(path))
    try:
        if os.path.lexists(target) and (not target.is_dir() or any(target.iterdir())):
            raise InputError(path, "exists already; remove it or choose another name for the bag")
        target.parent.mkdir(parents=True, exist_ok=True)
        with ExitStack() as stack:
            beside = Path(stack.enter_context(_scratch_folder(target.parent)))
            # rosbags puts the path into a URI unescaped, so it must not meet these characters.
            is_safe = not _URI_CHARACTERS.search(str(beside))
            folder = beside if is_safe else Path(stack.enter_context(_scratch_folder(None)))
            draft = folder / _URI_CHARACTERS.sub("_", target.name)
            with Writer(draft, version=_METADATA_VERSION) as writer:
                yield BagWriter(writer)
            os.rename(draft if is_safe else shutil.move(draft, beside), target)
    except (OSError, sqlite3.Error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(path, f"cannot be written: {cause}") from error


def write_raw_bag(path: str | os.PathLike[str], messages: Iterable[tuple[GpsTime, bytes]]) -> int:
    """Write logs as the driver's raw topic, stamped with their times. Returns how many."""
    count, unix_ns, delay_ns = 0, 0, 0
    with write_bag(path) as bag:
        bag.add_topic(RAW_TOPIC, RAW_TYPE, depth=_DRIVER_DEPTH)
        stamp_type = bag.types["builtin_interfaces/msg/Time"]
        for time, data in messages:
            stamp_ns = round(time.unix_s * 1e6) * 1000
            seconds, nanoseconds = divmod(stamp_ns, 10**9)
            stamp = stamp_type(min(seconds, _LATEST_STAMP_S), nanoseconds)
            header = bag.types["std_msgs/msg/Header"](stamp, _DRIVER_FRAME)
            # Players sort and pace by the bag's time, so it runs on where GNSS time jumps back.
            if stamp_ns + delay_ns < unix_ns - _JUMP_NS:
                delay_ns = unix_ns - stamp_ns
            unix_ns = max(min(stamp_ns + delay_ns, _LATEST_NS), unix_ns + 1)
            bag.write(RAW_TOPIC, unix_ns, bag.types[RAW_TYPE](header, np.frombuffer(data, "u1")))
            count += 1
    return count


def _scratch_folder(parent: Path | None) -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix=".zsrm-", dir=parent)
