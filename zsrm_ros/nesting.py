"""Parsing YAML and JSON that may be nested without end.

Catching RecursionError is not enough. If garbage is collected at that depth, the finalizers of
the rest of the program fail, and print tracebacks.
"""

import gc
import json
import os
from collections.abc import Callable
from typing import Any

from zsrm_ros.errors import InputError

MAX_YAML_DEPTH = 64


class NestingError(ValueError):
    """JSON is too deep. The message can follow a file's name."""


def check_yaml_depth(path: str | os.PathLike[str], text: str | bytes) -> None:
    """Call it before PyYAML builds anything. It also raises what PyYAML's parser does."""
    import yaml

    anchors: list[str | None] = []  # of the open collections
    below = [0]  # the levels seen so far in the document, and in each of those
    levels_of: dict[str | None, int] = {}
    for event in yaml.parse(text, yaml.BaseLoader):
        if isinstance(event, yaml.CollectionStartEvent):
            anchors.append(event.anchor)
            below.append(0)
        elif isinstance(event, yaml.CollectionEndEvent):
            levels = levels_of[anchors.pop()] = below.pop() + 1
            below[-1] = max(below[-1], levels)
        elif isinstance(event, yaml.AliasEvent):
            below[-1] = max(below[-1], levels_of.get(event.anchor, 0))
        if len(anchors) + below[-1] > MAX_YAML_DEPTH:
            raise InputError(path, f"is nested too deeply: the limit is {MAX_YAML_DEPTH} levels")


def parse_json(text: str | bytes, parse: Callable[[Any], Any] = json.loads) -> Any:
    """The parser has no limit to set, and is too fast to check first. So the collector waits."""
    if was_collecting := gc.isenabled():
        gc.disable()
    try:
        return parse(text)
    except RecursionError:
        raise NestingError("is nested deeper than the limit") from None
    finally:
        if was_collecting:
            gc.enable()
