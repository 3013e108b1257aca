"""From plain contents to rclpy's message objects."""

from functools import cache
from importlib import import_module
from typing import Any

import numpy as np

from zsrm_ros.arrays import Floats
from zsrm_ros.messages.topics import Content

SHARE_POINTS_FROM = 1000


@cache
def message_class(name: str) -> Any:
    """The class of `package/msg/Name`, or of `package/Name`."""
    package, *_, short_name = name.split("/")
    return getattr(import_module(f"{package}.msg"), short_name)


def to_message(type_name: str, content: Content) -> Any:
    return _fill(message_class(type_name)(), content)


def _fill(message: Any, content: Content) -> Any:
    field_types = message.get_fields_and_field_types()
    for name, value in content.items():
        field_type = field_types[name]
        if isinstance(value, dict):
            _fill(getattr(message, name), value)
        elif field_type.startswith("sequence<"):
            item_type = field_type.removeprefix("sequence<").removesuffix(">")
            if isinstance(value, np.ndarray):
                setattr(message, name, _points(message_class(item_type), value))
            else:
                setattr(message, name, [to_message(item_type, item) for item in value])
        else:
            setattr(message, name, bytes([value]) if field_type == "octet" else value)
    return message


def _points(point_class: Any, points_m: Floats) -> list[Any]:
    """Point objects are slow to make, so a mesh's triangles share theirs."""
    if len(points_m) < SHARE_POINTS_FROM:
        return [point_class(x=x, y=y, z=z) for x, y, z in points_m.tolist()]
    corners = list(map(tuple, points_m.tolist()))
    made = {(x, y, z): point_class(x=x, y=y, z=z) for x, y, z in set(corners)}
    return [made[corner] for corner in corners]
