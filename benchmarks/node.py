"""The real node in its own process, fed ten epochs a second over DDS."""

import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from benchmarks.figures import DisagreementError, Figure
from benchmarks.processes import MemoryWatch, solve
from benchmarks.whampoa import HEIGHTS_M, Whampoa
from zsrm_ros.errors import InputError
from zsrm_ros.gnss.records import Epoch
from zsrm_ros.messages import topics
from zsrm_ros.receivers.oem7.decoder import Oem7Decoder
from zsrm_ros.ros.conversion import message_class
from zsrm_ros.ros.player import MIN_SPACING_S
from zsrm_ros.ros.private_node import KEPT_MESSAGES, PrivateNode
from zsrm_ros.ros.qos import output_qos

RATE_HZ = 10
EPOCHS = 400
LAST_FIX_S = 5.0  # An epoch that has no fix this long after the last was skipped.


def measure(drive: Whampoa) -> Iterator[Figure]:
    solve(drive, log=drive.stretch(2))  # so that compiling is not counted
    batches = _logs_by_epoch(drive)
    latencies_ms: list[float] = []
    fixed: list[bool] = []

    def on_fix(fix: Any) -> None:
        """A fix has the stamp of its RANGE message, which is the time of sending."""
        stamp = fix.header.stamp
        latencies_ms.append((time.time_ns() - stamp.sec * topics.NANOSECONDS - stamp.nanosec) / 1e6)
        fixed.append(fix.status.status >= 0)

    started_s = time.perf_counter()
    with PrivateNode({"map": drive.map, **HEIGHTS_M}, drive.scratch / "node", ()) as node:
        watch, qos = MemoryWatch(node.process.pid), output_qos(topics.FIX, KEPT_MESSAGES)
        _listen_as_rviz_would(node)
        fixes = node.listener.create_subscription(
            message_class(topics.FIX.type), topics.FIX.default_name, on_fix, qos
        )
        node.wait_until_ready()
        node.wait(fixes.get_publisher_count)
        ready_s = time.perf_counter() - started_s
        _play(node, batches)
        with suppress(InputError):
            node.wait(lambda: len(latencies_ms) >= len(batches), LAST_FIX_S)
        peak_mb = watch.finish()
    if not fixed or np.mean(fixed) < 0.99:
        raise DisagreementError(f"the node gave {sum(fixed)} fixes in {len(fixed)} answers")
    skipped = 100 * (1 - len(latencies_ms) / len(batches))
    yield Figure("Node on 10 Hz input: epochs skipped", skipped, " %", 0.99, 0, at_most=True)
    yield Figure("Peak memory: node", peak_mb, " MB", 800, 400, at_most=True)
    for words, percent in ("median", 50), ("99th percentile", 99):
        latency_ms = float(np.percentile(latencies_ms, percent))
        yield Figure(f"Node: from RANGE to its fix, {words}", latency_ms, " ms")
    yield Figure("Node: from its start until it listens", ready_s, " s")


def _listen_as_rviz_would(node: PrivateNode) -> None:
    """The node builds only what is subscribed to. Unpacking it here would hold up our own clock."""
    for topic in topics.POSITION_SET, topics.MARKERS, topics.BUILDINGS:
        kind, qos = message_class(topic.type), output_qos(topic, KEPT_MESSAGES)
        node.listener.create_subscription(kind, topic.default_name, lambda _: None, qos, raw=True)


def _logs_by_epoch(drive: Whampoa) -> list[list[bytes]]:
    """Each RANGE log, after the ephemerides that come before it."""
    decoder = Oem7Decoder()
    batches: list[list[bytes]] = [[]]
    for message in drive.messages():
        batches[-1].append(message.data)
        if any(isinstance(record, Epoch) for record in decoder.decode(message.data)):
            batches.append([])
    return batches[:-1][:EPOCHS]


def _play(node: PrivateNode, batches: list[list[bytes]]) -> None:
    """By the clock, whether or not the node keeps up."""
    started_s = time.monotonic()
    for number, (*others, ranges) in enumerate(batches):
        node.wait(lambda due_s=started_s + number / RATE_HZ: time.monotonic() >= due_s)  # type: ignore[misc]
        for log in others:
            node.player.publish(log)
            time.sleep(MIN_SPACING_S)
        node.player.publish(ranges)
