"""Drives with truth, and the YAML lists that name them."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from zsrm_ros.errors import InputError
from zsrm_ros.gnss.records import InertialPose, Record
from zsrm_ros.receivers.inputs import read_records
from zsrm_ros.receivers.truth import Truth, read_truth
from zsrm_ros.settings import Settings, options
from zsrm_ros.text import read_text

VERSION = 1
MAX_LIST_BYTES = 1 << 20
POOLED = "All drives"  # in tables
_LIST_KEYS = (
    "version",
    "folder",
    "folder_variable",
    "credits",
    "places",
    "drives",
    "signal_tables",
)
_DRIVE_KEYS = ("name", "place", "receiver", "inputs", "truth")
_FILE_SETTINGS = ("model", "geoid_grid")


@dataclass(frozen=True, kw_only=True)
class Drive:
    """One receiver's recording of one route."""

    name: str
    place: str  # Validation holds out all drives of a place together.
    receiver: str = ""
    inputs: tuple[str, ...]
    truth: str | None = None  # None: the INSPVAX logs in the inputs
    settings: Settings

    @property
    def files(self) -> tuple[str, ...]:
        """The data that it is made of."""
        settings = self.settings
        named = (*self.inputs, self.truth, *settings.nav, *settings.map, settings.geoid_grid)
        return tuple(path for path in named if path)

    def records(self) -> Iterator[Record]:
        """The navigation files' records, and then the inputs'."""
        return read_records([*self.settings.nav, *self.inputs], self.settings.antenna)

    def read_truth(self) -> Truth:
        if self.truth is not None:
            return read_truth(self.truth)
        poses = [record for record in self.records() if isinstance(record, InertialPose)]
        if not poses:
            raise InputError(self.inputs[0], "has no INSPVAX logs to serve as truth; give --truth")
        return Truth.from_poses(poses, self.inputs[0])


@dataclass(frozen=True)
class DriveList:
    drives: tuple[Drive, ...]
    signal_tables: tuple[Drive, ...] = ()  # whose inputs are tables of corrected signals
    credits: tuple[str, ...] = ()

    @property
    def places(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(drive.place for drive in self.drives + self.signal_tables))


def is_drive_list(path: str | os.PathLike[str]) -> bool:
    """By its name. A rosbag's metadata.yaml stands for the bag."""
    return Path(path).suffix.lower() in (".yaml", ".yml") and Path(path).name != "metadata.yaml"


def read_drive_lists(
    paths: list[str] | list[Path], overrides: dict[str, Any] | None = None
) -> DriveList:
    """Several lists as one. `overrides` are fields of `Settings` that replace every drive's."""
    lists = [read_drive_list(path, overrides) for path in paths]
    joined = DriveList(
        tuple(drive for one in lists for drive in one.drives),
        tuple(table for one in lists for table in one.signal_tables),
        tuple(dict.fromkeys(credit for one in lists for credit in one.credits)),
    )
    _refuse_repeated_names(joined, paths[-1])
    return joined


def read_drive_list(
    path: str | os.PathLike[str], overrides: dict[str, Any] | None = None
) -> DriveList:
    """Raises InputError, also for a file that the list names and that is not there."""
    try:
        document = yaml.safe_load(read_text(path, limit_bytes=MAX_LIST_BYTES))
        found = _drive_list(document, Path(path).parent, overrides or {})
    except yaml.YAMLError as error:
        raise InputError(path, "is not valid YAML: " + " ".join(str(error).split())) from None
    except RecursionError:
        raise InputError(path, "is nested too deeply") from None
    except ValueError as error:
        raise InputError(path, str(error)) from None
    _refuse_repeated_names(found, path)
    return found


def file_stem(name: str) -> str:
    """A drive's or place's name as part of a file name."""
    return re.sub(r"\W+", "_", name.lower()).strip("_")[:80] or "_"


def _drive_list(document: Any, beside: Path, overrides: dict[str, Any]) -> DriveList:
    if isinstance(document, list):
        document = {"drives": document}
    document = _mapping(document, "the file")
    if _text(document.get("version", VERSION), "version") != str(VERSION):
        raise ValueError(f"has version {document['version']}; this zsrm_ros reads {VERSION}")
    _refuse_unknown_keys(document, _LIST_KEYS)
    from_variable = os.environ.get(_text(document.get("folder_variable", ""), "folder_variable"))
    folder = Path(from_variable or beside / _path(document.get("folder", "."), "folder"))
    places = {
        _text(name, "a place"): _mapping(shared, f"place {name!r}")
        for name, shared in _mapping(document.get("places", {}), "places").items()
    }
    drives, tables = (
        tuple(_drive(entry, places, folder, overrides) for entry in _items(document.get(key)))
        for key in ("drives", "signal_tables")
    )
    if not drives and not tables:
        raise ValueError("lists no drives")
    credits = tuple(_text(credit, "a credit") for credit in _items(document.get("credits")))
    return DriveList(drives, tables, credits)


def _drive(entry: Any, places: dict[str, Any], folder: Path, overrides: dict[str, Any]) -> Drive:
    def files(key: str) -> tuple[str, ...]:
        paths = [folder / _path(item, key) for item in _items(entry.get(key))]
        if absent := [path for path in paths if not os.path.exists(path)]:
            raise ValueError(f"names {absent[0]}, which does not exist")
        return tuple(str(path) for path in paths)

    entry = _mapping(entry, "a drive")
    entry = places.get(_text(entry.get("place", ""), "place"), {}) | entry
    fields = {option.name: field for field, option in options().items()}
    _refuse_unknown_keys(entry, (*_DRIVE_KEYS, *fields))
    inputs, truth = files("inputs"), files("truth")
    if not inputs or len(truth) > 1:
        raise ValueError("each drive needs `inputs`, and at most one `truth`")
    given: dict[str, Any] = {}
    for key in fields.keys() & entry.keys():
        if options()[fields[key]].kind is tuple:
            given[fields[key]] = files(key)
        elif isinstance(entry[key], list | dict):
            raise ValueError(f"{key} must be a single value")
        else:
            is_file = key in _FILE_SETTINGS and entry[key] is not None
            given[fields[key]] = files(key)[0] if is_file else entry[key]
    name = _text(entry.get("name", Path(inputs[0]).stem), "name")
    try:
        settings = Settings(**(given | overrides))
    except InputError as error:
        raise ValueError(f"drive {name!r}: {error}") from None
    return Drive(
        name=name,
        place=_text(entry.get("place", name), "place"),
        receiver=_text(entry.get("receiver", ""), "receiver"),
        inputs=inputs,
        truth=truth[0] if truth else None,
        settings=settings,
    )


def _refuse_repeated_names(found: DriveList, source: str | os.PathLike[str]) -> None:
    everything = found.drives + found.signal_tables
    if POOLED in (drive.name for drive in everything):
        raise InputError(source, f"{POOLED!r} is the name of a pooled row, and cannot be a drive's")
    for names in ([d.name for d in everything], list(found.places)):
        stems = [file_stem(name) for name in names]
        if repeated := [n for n, stem in zip(names, stems, strict=True) if stems.count(stem) > 1]:
            raise InputError(source, f"two drives or places have a name like {repeated[0]!r}")


def _refuse_unknown_keys(mapping: dict[Any, Any], known: tuple[str, ...]) -> None:
    if unknown := [key for key in mapping if key not in known]:
        raise ValueError(f"has the unknown key {unknown[0]!r}; the keys are {', '.join(known)}")


def _mapping(value: Any, what: str) -> dict[Any, Any]:
    if not isinstance(value, dict):
        raise ValueError(f"{what} must be a mapping of keys to values")
    return value


def _items(value: Any) -> list[Any]:
    return [] if value is None else value if isinstance(value, list) else [value]


def _text(value: Any, what: str) -> str:
    if value is None or isinstance(value, list | dict):
        raise ValueError(f"{what} must be text")
    return str(value)


def _path(value: Any, what: str) -> str:
    return os.path.expanduser(_text(value, what))
