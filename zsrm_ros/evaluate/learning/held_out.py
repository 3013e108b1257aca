"""Choosing, for each drive, a classifier that has not seen its place."""

import hashlib
import json
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from zsrm_ros import classify
from zsrm_ros.classify.features import DEFAULT_FEATURES
from zsrm_ros.classify.model import Model
from zsrm_ros.classify.model_file import load_model, save_model
from zsrm_ros.classify.training.examples import Examples
from zsrm_ros.classify.training.fitting import SEED, TooFewExamplesError, train_model
from zsrm_ros.classify.training.range_errors import RangeErrors
from zsrm_ros.errors import InputError
from zsrm_ros.evaluate.drives import Drive, DriveList, file_stem
from zsrm_ros.evaluate.learning.validation import Tell, label_lessons
from zsrm_ros.gnss.frames import geodetic_to_ecef
from zsrm_ros.nesting import parse_json
from zsrm_ros.receivers.truth import Truth
from zsrm_ros.storage import atomic_path, cache_folder
from zsrm_ros.version import VERSION

STAMP_VERSION = 1
CHUNK_BYTES = 1 << 20
# Settings that only steer an estimator change no label and no feature.
LABELLING_SETTINGS = (
    *("ground_height_m", "antenna_height_m", "geoid_height_m", "antenna", "elevation_mask_deg"),
    *("map_crs", "map_origin", "map_heights", "height_property", "default_building_height_m"),
)


@dataclass(frozen=True)
class Choice:
    path: str | None  # None is the shipped model
    description: str
    has_seen_place: bool


class HeldOutModels:
    """A folder with a model per place of a list, each trained on the list's other places.

    A stamp beside each model tells whether the data and the recipe are still the same.
    """

    def __init__(
        self,
        drives: DriveList,
        folder: Path | None = None,
        features: Sequence[str] = DEFAULT_FEATURES,
        seed: int = SEED,
        tell: Tell = lambda line: None,
    ) -> None:
        self._drives, self._folder, self._tell = drives, folder or cache_folder() / "held_out", tell
        self._features, self._seed = tuple(features), seed

    def path(self, place: str) -> Path:
        return self._folder / f"without_{file_stem(place)}.npz"

    def choose(self, drive: Drive, truth: Truth) -> Choice:
        """The drive's own model; else the shipped one, unless that has seen the place."""
        if (given := drive.settings.model) is not None:
            return Choice(given, Path(given).name, _has_seen(load_model(given), truth))
        if not _has_seen(load_model(), truth):
            return Choice(None, "shipped", False)
        if (path := self.get(drive.place)) is None:
            return Choice(None, "shipped", True)
        return Choice(str(path), f"without {drive.place}", _has_seen(load_model(path), truth))

    def get(self, place: str) -> Path | None:
        """Trains it if it is missing or stale. None if the other places cannot train one."""
        path = self.path(place)
        with suppress(OSError, ValueError, InputError):
            if parse_json(path.with_suffix(".json").read_bytes()) == self._stamp(place):
                return path
        if self._drives.places == (place,):
            return None
        examples, ranges = self._lessons
        elsewhere = examples.select(examples.places != place)
        self._tell(f"Training without {place}")
        try:
            self.save(place, train_model(elsewhere, self._features, self._seed, ranges))
        except TooFewExamplesError:
            return None
        return path

    def save(self, place: str, model: Model) -> None:
        save_model(model, self.path(place))
        with atomic_path(self.path(place).with_suffix(".json")) as scratch:
            scratch.write_text(json.dumps(self._stamp(place)) + "\n", encoding="utf-8")

    @cached_property
    def _lessons(self) -> tuple[Examples, RangeErrors | None]:
        return label_lessons(self._drives, self._features, self._tell)

    def _stamp(self, place: str) -> dict[str, object]:
        model = _digest([self.path(place)])
        return {"version": STAMP_VERSION, "place": place, "recipe": self._recipe, "model": model}

    @cached_property
    def _recipe(self) -> str:
        """A digest of what training depends on, wherever the files lie."""
        source = sorted(Path(classify.__file__).parent.rglob("*.py"))
        facts: list[object] = [VERSION, _digest(source), self._features, self._seed]
        for drive in self._drives.drives + self._drives.signal_tables:
            facts += [drive.place, _digest([Path(file) for file in drive.files])]
            facts += [getattr(drive.settings, name) for name in LABELLING_SETTINGS]
        return hashlib.sha256(repr(facts).encode()).hexdigest()


def _has_seen(model: Model, truth: Truth) -> bool:
    """By position, since a place's name is the user's to choose."""
    route_m = geodetic_to_ecef(truth.latitude_deg, truth.longitude_deg, truth.height_m)
    return model.has_seen(route_m)


def _digest(paths: Sequence[Path]) -> str:
    digest = hashlib.sha256()
    for path in _files(paths):
        try:
            with path.open("rb") as file:
                while chunk := file.read(CHUNK_BYTES):
                    digest.update(chunk)
        except OSError as error:
            raise InputError(path, f"cannot be read: {error.strerror}") from None
    return digest.hexdigest()


def _files(paths: Sequence[Path]) -> Iterator[Path]:
    """A bag or a map may be a folder."""
    for path in paths:
        yield from filter(os.path.isfile, sorted(path.rglob("*")) if path.is_dir() else [path])
