"""Settings from the node's YAML parameter file."""

import difflib
import logging
import os
import re
from collections.abc import Iterator
from typing import Any

import yaml

from zsrm_ros.errors import InputError
from zsrm_ros.nesting import MAX_YAML_DEPTH, check_yaml_depth
from zsrm_ros.settings import Option, checked, options
from zsrm_ros.text import read_text

LIMIT_BYTES = 1_000_000
SECTION = "ros__parameters"
OUR_NODE = re.compile(r"(.*/)?(zsrm|\*|\*\*)/?")  # in any namespace, or by a wildcard
NODE_ONLY = (
    "origin", "enu_frame", "antenna_frame", "stamp", "max_backlog", "ephemeris_cache",
    "publish_regions", "region_satellites", "use_sim_time", "start_type_description_service",
    "qos_overrides", "odometry_topic", "imu_topic",
)  # fmt: skip
NOT_GIVEN = ("", "~", "null", "Null", "NULL")
SWITCHES = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}
DECIMAL_COMMA = re.compile(r"[-+]?\d+,(\d{1,2}|\d{4,})")  # With three digits it may be thousands.

logger = logging.getLogger(__name__)


def read_parameter_file(path: str) -> dict[str, Any]:
    """The fields of `Settings` that the file sets. It may also be a bare list of parameters."""
    fields = {option.name: field for field, option in options().items()}
    given: dict[str, Any] = {}
    for name, node in _parameters(path):
        line = f"line {node.start_mark.line + 1}"
        if name in fields:
            option = options()[fields[name]]
            try:
                value = _value(option, node)
                given[fields[name]] = None if value is None else checked(option, value)
            except InputError as error:
                raise InputError(path, f"{line}: {name} {error.cause}") from None
        elif name.partition(".")[0] not in NODE_ONLY:
            guesses = difflib.get_close_matches(name.lower(), fields, n=1)
            hint = f" Did you mean {guesses[0]}?" if guesses else ""
            logger.warning("%s: %s: %s is unknown, and ignored.%s", path, line, name, hint)
    return {field: value for field, value in given.items() if value is not None}


def _parameters(path: str) -> list[tuple[str, yaml.Node]]:
    root = _compose(path)
    if not isinstance(root, yaml.MappingNode):
        raise InputError(path, "is not a parameter file: it has no lines like 'method: track'")
    sections = list(_sections(root, "", set()))
    ours = [section for name, section in sections if OUR_NODE.fullmatch(name or "zsrm")]
    if sections and not ours:
        names = ", ".join(name for name, _ in sections)
        raise InputError(path, f"has parameters for {names}, but none for zsrm or /**")
    if not sections and any(isinstance(value, yaml.MappingNode) for _, value in _items(root)):
        raise InputError(path, f"has no section named {SECTION}")
    return [item for section in ours or [root] for item in _items(section)]


def _compose(path: str) -> yaml.Node | None:
    """The tree, with every value left as the text that was typed."""
    text = read_text(path, limit_bytes=LIMIT_BYTES).replace("\N{NO-BREAK SPACE}", " ")
    try:
        check_yaml_depth(path, text)
        return yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else "?"
        raise InputError(path, f"line {line}: not valid YAML: {error.problem}") from None
    except (yaml.YAMLError, ValueError, OverflowError):
        raise InputError(path, "not valid YAML: it holds characters that are not text") from None


def _items(node: yaml.Node) -> list[tuple[str, yaml.Node]]:
    pairs = node.value if isinstance(node, yaml.MappingNode) else []
    return [(key.value, value) for key, value in pairs if isinstance(key, yaml.ScalarNode)]


def _sections(
    node: yaml.Node, name: str, seen: set[int], depth: int = 1
) -> Iterator[tuple[str, yaml.Node]]:
    """Each node's name, with its namespaces, and its parameters."""
    seen.add(id(node))  # Aliases can lead in circles, whose depth no check has seen.
    for key, value in _items(node):
        if key == SECTION:
            yield name, value
        elif id(value) not in seen and depth < MAX_YAML_DEPTH:
            yield from _sections(value, f"{name}/{key.lstrip('/')}", seen, depth + 1)


def _value(option: Option, node: yaml.Node) -> Any:
    """None if not given. What fits no setting is passed on as it is, for `checked` to refuse."""
    parts = node.value if isinstance(node, yaml.SequenceNode) else [node]
    if not all(isinstance(part, yaml.ScalarNode) for part in parts):
        raise InputError(option.name, "must be a value or a list of values")
    texts = [os.path.expanduser(p.value) for p in parts if p.value.strip() not in NOT_GIVEN]
    if not texts or option.kind is tuple:
        return texts or None
    text = ",".join(texts).strip()
    if option.kind is bool:
        return SWITCHES.get(text.lower(), text)
    if option.kind is str:
        return text
    number = text.replace(",", ".") if len(texts) == 1 and DECIMAL_COMMA.fullmatch(text) else text
    try:
        return option.kind(number.replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return text
