"""The node's output topics written to a bag, with no ROS installed."""

from __future__ import annotations

import os
from collections.abc import Iterable
from contextlib import ExitStack
from typing import TYPE_CHECKING, Any

import numpy as np
from rosbags.interfaces import Nodetype
from rosbags.typesys import Stores, get_typestore

from zsrm_ros.messages import topics
from zsrm_ros.messages.diagnostics import diagnostic_array, solution_findings
from zsrm_ros.messages.outputs import Outputs
from zsrm_ros.messages.stamps import gnss_stamp_ns
from zsrm_ros.messages.topics import Content, Topic
from zsrm_ros.receivers.bags.writer import write_bag
from zsrm_ros.solution import Solution

if TYPE_CHECKING:
    from zsrm_ros.localizer import Localizer

# As the node publishes by default. The regions would make the bag many times larger.
WRITTEN = tuple(topic for topic in topics.TOPICS if topic != topics.REGIONS)


class OutputBag:
    """Call `add` with each solution as it comes. The bag appears when the block succeeds.

    Messages are stamped with GNSS time, as UTC.
    """

    def __init__(self, path: str | os.PathLike[str], localizer: Localizer) -> None:
        self._path = path
        self._localizer = localizer
        self._outputs = Outputs(localizer.settings.antenna_height_m)
        self._definitions = get_typestore(Stores.ROS2_JAZZY).fielddefs
        self._written_ns = 0

    def __enter__(self) -> OutputBag:
        with ExitStack() as exits:
            self._bag = exits.enter_context(write_bag(self._path))
            for topic in WRITTEN:
                self._bag.add_topic(topic.default_name, topic.type, latched=topic.latched)
            self._exits = exits.pop_all()
        return self

    def __exit__(self, *failure: Any) -> None:
        self._exits.__exit__(*failure)

    def add(self, solution: Solution) -> None:
        stamp_ns = gnss_stamp_ns(solution.time)
        if stamp_ns is None:
            return
        scene = self._localizer.scene
        self._write(self._outputs.messages(solution, scene, stamp_ns), stamp_ns)
        diagnostics = diagnostic_array(solution_findings(solution), topics.NODE_NAME, stamp_ns)
        self._write([(topics.DIAGNOSTICS, diagnostics)], stamp_ns)

    def _write(self, messages: Iterable[tuple[Topic, Content]], stamp_ns: int) -> None:
        for topic, content in messages:
            # Players sort by this time, so it must grow for the order to be kept.
            self._written_ns = max(stamp_ns, self._written_ns + 1)
            self._bag.write(topic.default_name, self._written_ns, self._make(topic.type, content))

    def _make(self, type_name: str, content: Content) -> Any:
        """rosbags' classes have no defaults, so each field gets its value or its zero."""
        _, definitions = self._definitions[type_name]
        values = {name: self._field(kind, content.get(name)) for name, kind in definitions}
        return self._bag.types[type_name](**values)

    def _field(self, kind: Any, value: Any) -> Any:
        nodetype, detail = kind
        if nodetype is Nodetype.NAME:
            return self._make(detail, value or {})
        if nodetype is Nodetype.BASE:
            return value if value is not None else "" if detail[0] == "string" else 0
        (item_nodetype, item_detail), length = detail
        if item_nodetype is Nodetype.BASE:
            return np.zeros(length, item_detail[0]) if value is None else value
        if isinstance(value, np.ndarray):
            point_class = self._bag.types[item_detail]
            return [point_class(*point) for point in value.tolist()]
        return [self._make(item_detail, item) for item in value or ()]
