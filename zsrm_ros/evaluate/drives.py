"""Drives with truth, and the YAML lists that name them."""

import os
import re
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import takewhile
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from zsrm_ros.errors import InputError
from zsrm_ros.evaluate.alterations import timed
from zsrm_ros.gnss.records import Epoch, InertialPose, Record
from zsrm_ros.nesting import check_yaml_depth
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
    "stations",
    "in_depth",
)
_RECORDING_KEYS = ("name", "place", "receiver", "inputs", "truth", "position", "cases")
_CASE_KEYS = (
    *("odometry", "imu", "map_name", "roads", "simulated_sensors", "smooth", "from_second"),
    *("outages", "sensor_faults", "floor", "target", "availability_floor"),
)
_NOT_INHERITED = ("cases", "outages", "sensor_faults", "floor", "target")
_FILE_SETTINGS = ("model", "geoid_grid")


@dataclass(frozen=True, kw_only=True)
class Scoring:
    """How `zsrm evaluate` treats a drive. Training takes no notice of it."""

    map_name: str = ""  # in tables
    roads: tuple[str, ...] = ()  # map files that it is scored both without and with
    simulated_sensors: bool = False  # wheels and a gyro, made from the truth
    smooth: bool = False
    from_second: float = 0.0  # of the GPS week: earlier epochs are run, but not scored
    outages: tuple[float, ...] = ()  # when each begins, in seconds into the drive
    sensor_faults: bool = False
    in_depth: bool = True  # by every method, and in the paper's tables
    floor_m: float | None = None  # the most that track's RMS, or its error in an outage, may be
    target_m: float | None = None
    availability_floor: float | None = None  # in per cent


@dataclass(frozen=True, kw_only=True)
class Drive:
    """One receiver's recording of one route."""

    name: str
    place: str  # Validation holds out all drives of a place together.
    receiver: str = ""
    inputs: tuple[str, ...]
    truth: str | None = None  # None: the INSPVAX logs in the inputs
    settings: Settings
    odometry: tuple[str, ...] = ()
    imu: tuple[str, ...] = ()
    scoring: Scoring = field(default_factory=Scoring)
    cases: tuple["Drive", ...] = ()  # the same recording set up otherwise, for scoring only
    position: tuple[float, ...] | None = None  # a fixed antenna's latitude, longitude and height
    seconds: float | None = None  # Only so many are read, from the first epoch on.

    @property
    def sensors(self) -> str:
        """In words, for tables."""
        if self.scoring.simulated_sensors:
            return "simulated sensors"
        return "real sensors" if self.odometry or self.imu else ""

    @property
    def has_roads(self) -> bool:
        """Whether there are roads to add to its map."""
        roads, given = self.scoring.roads, self.settings.map
        return bool(roads and given) and not set(roads) & set(given)

    @property
    def files(self) -> tuple[str, ...]:
        """The data that it is made of."""
        settings = self.settings
        named = (*self.inputs, self.truth, *settings.nav, *settings.map, settings.geoid_grid)
        return tuple(path for path in (*named, *self.odometry, *self.imu) if path)

    def records(self) -> Iterator[Record]:
        """The navigation files' records, and then the inputs'."""
        paths = [*self.settings.nav, *self.inputs]
        records = read_records(paths, self.settings.antenna, odometry=self.odometry, imu=self.imu)
        if (seconds := self.seconds) is None:
            return records
        return (pair[0] for pair in takewhile(lambda at: (at[1] or 0) < seconds, timed(records)))

    def read_truth(self) -> Truth:
        if self.position is not None:
            times_s = {r.time.seconds for r in self.records() if isinstance(r, Epoch)}
            rows = [(time_s, *self.position, 0.0, 0.0) for time_s in sorted(times_s)]
            return Truth.from_rows(np.array(rows).reshape(-1, 6), self.inputs[0])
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
    stations: tuple[Drive, ...] = ()  # fixed antennas, for scoring only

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
        tuple(station for one in lists for station in one.stations),
    )
    _refuse_repeated_names(joined, paths[-1])
    return joined


def read_drive_list(
    path: str | os.PathLike[str], overrides: dict[str, Any] | None = None
) -> DriveList:
    """Raises InputError, also for a file that the list names and that is not there."""
    try:
        check_yaml_depth(path, text := read_text(path, limit_bytes=MAX_LIST_BYTES))
        found = _drive_list(yaml.safe_load(text), Path(path).parent, overrides or {})
    except yaml.YAMLError as error:
        raise InputError(path, "is not valid YAML: " + " ".join(str(error).split())) from None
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
    drives, tables, stations = (
        tuple(_drive(entry, places, folder, overrides) for entry in _items(document.get(key)))
        for key in ("drives", "signal_tables", "stations")
    )
    if not drives and not tables:
        raise ValueError("lists no drives")
    if any((one.position is None) == (one in stations) for one in drives + tables + stations):
        raise ValueError("each of the stations needs a `position`, and nothing else takes one")
    if "in_depth" in document:
        drives = _only_in_depth(drives, [_text(n, "a name") for n in _items(document["in_depth"])])
    credits = tuple(_text(credit, "a credit") for credit in _items(document.get("credits")))
    return DriveList(drives, tables, credits, _only_in_depth(stations, []))


def _only_in_depth(drives: tuple[Drive, ...], names: list[str]) -> tuple[Drive, ...]:
    if unknown := [name for name in names if name not in (drive.name for drive in drives)]:
        raise ValueError(f"in_depth names {unknown[0]!r}, which is none of the drives")
    return tuple(replace(d, scoring=replace(d.scoring, in_depth=d.name in names)) for d in drives)


def _drive(entry: Any, places: dict[str, Any], folder: Path, overrides: dict[str, Any]) -> Drive:
    def files(key: str) -> tuple[str, ...]:
        paths = [folder / _path(item, key) for item in _items(entry.get(key))]
        if absent := [path for path in paths if not os.path.exists(path)]:
            raise ValueError(f"names {absent[0]}, which does not exist")
        return tuple(str(path) for path in paths)

    entry = _mapping(entry, "a drive")
    entry = places.get(_text(entry.get("place", ""), "place"), {}) | entry
    fields = {option.name: name for name, option in options().items()}
    _refuse_unknown_keys(entry, (*_RECORDING_KEYS, *_CASE_KEYS, *fields))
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
    cases = [_mapping(case, "a case") for case in _items(entry.get("cases"))]
    for case in cases:
        _refuse_unknown_keys(case, (*_CASE_KEYS, *fields))
    shared = {key: value for key, value in entry.items() if key not in _NOT_INHERITED}
    return Drive(
        name=name,
        place=_text(entry.get("place", name), "place"),
        receiver=_text(entry.get("receiver", ""), "receiver"),
        inputs=inputs,
        truth=truth[0] if truth else None,
        settings=settings,
        odometry=files("odometry"),
        imu=files("imu"),
        scoring=_scoring(entry, files("roads")),
        cases=tuple(_drive(shared | case, {}, folder, overrides) for case in cases),
        position=_position(entry["position"]) if "position" in entry else None,
    )


def _scoring(entry: dict[str, Any], roads: tuple[str, ...]) -> Scoring:
    switches = {k: entry.get(k, False) for k in ("simulated_sensors", "smooth", "sensor_faults")}
    for key, value in switches.items():
        if not isinstance(value, bool):
            raise ValueError(f"{key} must be true or false")
    if switches["simulated_sensors"] and (entry.get("odometry") or entry.get("imu")):
        raise ValueError("simulated_sensors cannot go with `odometry` or `imu`")
    if switches["sensor_faults"] and not (
        switches["simulated_sensors"] or entry.get("odometry") or entry.get("imu")
    ):
        raise ValueError("sensor_faults needs `odometry`, `imu` or simulated_sensors")
    floor_m, target_m, availability_floor = (
        _number(entry[key], key) if key in entry else None
        for key in ("floor", "target", "availability_floor")
    )
    return Scoring(
        map_name=_text(entry.get("map_name", ""), "map_name"),
        roads=roads,
        from_second=_number(entry.get("from_second", 0.0), "from_second"),
        outages=tuple(_number(start, "an outage") for start in _items(entry.get("outages"))),
        floor_m=floor_m,
        target_m=target_m,
        availability_floor=availability_floor,
        **switches,
    )


def _position(value: Any) -> tuple[float, ...]:
    values, limits = _items(value), (90, 360, 20_000)
    if len(values) != len(limits) or not all(
        type(one) in (int, float) and abs(one) <= limit
        for one, limit in zip(values, limits, strict=True)
    ):
        raise ValueError("position must be [latitude, longitude, ellipsoidal height]")
    return tuple(map(float, values))


def _refuse_repeated_names(found: DriveList, source: str | os.PathLike[str]) -> None:
    everything = found.drives + found.signal_tables + found.stations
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


def _number(value: Any, what: str) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < 1e9:
        raise ValueError(f"{what} must be a number, 0 or more")
    return float(value)


def _path(value: Any, what: str) -> str:
    return os.path.expanduser(_text(value, what))
