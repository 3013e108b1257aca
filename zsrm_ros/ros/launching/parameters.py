"""Checking parameter files before anything starts. ROS passes over one that it cannot use."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from zsrm_ros.errors import InputError
from zsrm_ros.nesting import check_yaml_depth

SECTION = "ros__parameters"
LIMIT_BYTES = 1_000_000
WILDCARDS = {"**": r"(/\w+)*", "*": r"/\w+"}


class NoSectionError(InputError):
    """The file is sound, but for other nodes."""


def read_mapping(path: str) -> dict[str, Any]:
    """With every value left as text."""
    try:
        with Path(path).open("rb") as file:
            data = file.read(LIMIT_BYTES + 1)
        if len(data) > LIMIT_BYTES:
            raise InputError(path, "is too large for a parameter file")
        check_yaml_depth(path, data)
        content = yaml.load(data, yaml.BaseLoader)
    except OSError as error:
        raise InputError(path, f"cannot be read: {error.strerror}") from None
    except yaml.reader.ReaderError:
        raise InputError(path, "is not UTF-8 text, which ROS needs: save it as that") from None
    except yaml.YAMLError as error:
        raise InputError(path, f"is not valid YAML: {' '.join(str(error).split())}") from None
    if not isinstance(content, dict):
        raise InputError(path, "is not a parameter file: it has no names with values")
    return content


def node_parameters(path: str, node_path: str) -> dict[str, Any]:
    """What the file gives the node of this full name. Raises InputError if that is nothing."""
    sections = list(_sections(read_mapping(path), [], set()))
    if not sections:
        raise InputError(path, f"has no section named {SECTION}: see config/zsrm.yaml")
    ours = [values for parts, values in sections if _matches(parts, node_path)]
    if not ours:
        names = ", ".join("/" + "/".join(parts) for parts, _ in sections)
        raise NoSectionError(path, f"has parameters for {names}, but none for {node_path} or /**")
    return {name: value for values in ours for name, value in values.items()}


def _sections(
    content: dict[str, Any], parts: list[str], seen: set[int]
) -> Iterator[tuple[list[str], dict[str, Any]]]:
    for key, value in content.items():
        if isinstance(value, dict) and key == SECTION:
            yield parts, value
        elif isinstance(value, dict) and id(value) not in seen:
            seen.add(id(value))  # Aliases can multiply without bound.
            yield from _sections(value, [*parts, *key.strip("/").split("/")], seen)


def _matches(parts: list[str], node_path: str) -> bool:
    pattern = "".join(WILDCARDS.get(part, "/" + re.escape(part)) for part in parts)
    return re.fullmatch(pattern, node_path) is not None
