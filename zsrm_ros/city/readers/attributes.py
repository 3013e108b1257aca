"""A building's heights from its properties or tags, as people write them."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import Any

from zsrm_ros.city import limits
from zsrm_ros.city.findings import Findings
from zsrm_ros.city.model import Extent

FOOT_M = 0.3048
LEVEL_M = 3.0  # OpenStreetMap's usual storey
UNITS_M = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres", "metros", "mts", "米"), 1.0),
    **dict.fromkeys(("ft", "feet", "foot", "'"), FOOT_M),
    "cm": 0.01,
    "mm": 0.001,
}

# Names are compared in lower case, without accents and separators. The first present wins.
HEIGHTS = (
    *("height", "buildingheight", "measuredheight", "renderheight", "bldgheight", "bldheight"),
    *("heightroof", "hauteur", "hoehe", "hohe", "hoogte", "altura", "altezza", "relhmax", "hgt"),
    "estheight",
)
# Statistics of a roof's points, as Toronto gives them. Its MIN_HEIGHT is one too, and no clearance.
# In OpenStreetMap, maxheight is the tallest vehicle that may enter.
ROOF_STATISTICS = ("avgheight", "meanheight", "maxheight")
LEVELS = (
    *("buildinglevels", "levels", "numfloors", "floors", "storeysaboveground", "storeys"),
    *("stories", "numstories", "nombredetages", "nbetages"),
)
CLEARANCES = ("minheight", "buildingminheight", "renderminheight")
CLEAR_LEVELS = ("buildingminlevel", "minlevel", "minfloor")
GROUNDS = (
    *("groundelevation", "baseelevation", "groundelev", "baseelev", "b3hmaaiveld", "hmaaiveld"),
    *("altitudeminimalesol", "zminsol", "abshmin"),
)
ROOFS = ("roofelevation", "roofelev", "topelevation", "b3hdak70p", "b3h70p", "abshmax")
NAMES_IN_FEET = ("heightroof",)  # New York City, whose ground elevations are in feet as well

NUMBER = r"[+-]?(?:\d+(?:[.,]\d*)?|[.,]\d+)(?:e[+-]?\d+)?"
LENGTH = re.compile(rf"(?:~|ca?\.?|approx\.?)?\s*({NUMBER})\s*([^\d\s.]*)\.?")
THOUSANDS = re.compile(r"[1-9]\d?,\d{3}")
FEET_AND_INCHES = re.compile(rf"(\d+)\s*(?:'|ft)[\s-]*({NUMBER})\s*(?:\"|''|in)?")
QUOTES = str.maketrans("\u2019\u2032\u201d\u2212", "''\"-")
UNIT_SUFFIX = re.compile(r"[\s_:(\[]+(m|ft|feet|met(?:er|re)s)[)\]]?$|(?<=[a-z])(M|Ft|Feet)$", re.A)


def length_m(value: Any, unit_m: float = 1.0) -> float | None:
    """Metres from 12, "12 m", "12,5", "40'", "40 ft" or "7'4\\"". None if it is no length."""
    if isinstance(value, str):
        text = unicodedata.normalize("NFKC", value[:40]).translate(QUOTES).strip().lower()
        if both := FEET_AND_INCHES.fullmatch(text):
            return (int(both[1]) + float(both[2].replace(",", ".")) / 12) * FOOT_M
        if not (found := LENGTH.fullmatch(text)) or (found[2] and found[2] not in UNITS_M):
            return None
        unit_m = UNITS_M.get(found[2], unit_m)
        # Only in units under a metre is a building a thousand tall, as in "1,250 ft".
        is_grouped = unit_m < 1 and THOUSANDS.fullmatch(found[1])
        value = float(found[1].replace(",", "" if is_grouped else "."))
    if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e12:
        return None
    return value * unit_m if math.isfinite(value) else None


@lru_cache(maxsize=4096)
def split_name(name: str) -> tuple[str, float | None]:
    """A property's name as it is compared, and the unit that ends it, as in HEIGHT_FT."""
    name = name.strip()[:200]
    suffix = UNIT_SUFFIX.search(name) or UNIT_SUFFIX.search(name.lower())
    unit_m = UNITS_M[(suffix[1] or suffix[2]).lower()] if suffix else None
    stem = unicodedata.normalize("NFKD", name[: suffix.start()] if suffix else name).lower()
    return "".join(filter(str.isalnum, stem)), unit_m


class HeightReader:
    """Reads each building's `Extent`, and keeps account of what it had to guess."""

    def __init__(self, height_property: str | None, findings: Findings) -> None:
        self._findings = findings
        self._chosen, self._chosen_unit_m = split_name(height_property or "")
        self.found_chosen = False
        self.other_names: dict[str, None] = {}  # Of buildings with no height, as a hint

    def extent(self, properties: Mapping[str, Any], label: str) -> Extent:
        values = _Values(properties, self._findings)
        if self._chosen:
            self.found_chosen |= self._chosen in values.by_name
        roof_m, ground_m = values.elevations()
        is_osm = "building" in properties or "building:part" in properties
        statistics = [] if is_osm else [name for name in ROOF_STATISTICS if name in values.by_name]
        if self._chosen in LEVELS:
            height_m = None
        else:
            names = [self._chosen] if self._chosen else [*HEIGHTS, *statistics]
            height_m = values.size(names, self._chosen_unit_m)
        if height_m is not None and self._chosen in ROOFS:
            height_m = None
        level_names = [self._chosen] if self._chosen in LEVELS else LEVELS
        if height_m is None and roof_m is None and (levels := values.size(level_names, LEVEL_M)):
            attic_m = values.size(["roofheight"]) or values.size(["rooflevels"], LEVEL_M)
            height_m = levels + (attic_m or 0.0)
            self._findings.guessed(f"heights from levels, at {LEVEL_M:g} m each", label)
        if height_m is None and roof_m is None and len(self.other_names) < 12:
            numeric = (name for name, value in properties.items() if length_m(value) is not None)
            self.other_names |= dict.fromkeys(numeric)
        clearance_m = values.size(CLEARANCES) or values.size(CLEAR_LEVELS, LEVEL_M) or 0.0
        if statistics:
            clearance_m = 0.0
        if height_m is not None and (self._chosen or ground_m is None):
            roof_m = None
        return Extent(height_m if roof_m is None else None, clearance_m, roof_m, ground_m)


class _Values:
    def __init__(self, properties: Mapping[str, Any], findings: Findings) -> None:
        self._findings = findings
        self.by_name: dict[str, tuple[str, Any, float | None]] = {}
        for name, value in properties.items():
            stem, unit_m = split_name(name)
            if stem not in self.by_name or self.by_name[stem][1] in (None, ""):
                self.by_name[stem] = name, value, unit_m
        self._unit_m = 1.0
        if any(name in self.by_name for name in NAMES_IN_FEET):
            findings.assumed("height_roof is taken to be in feet, as New York City gives it")
            self._unit_m = FOOT_M

    def size(self, stems: Iterable[str], unit_m: float | None = None) -> float | None:
        """A height above zero. Publishers write 0 or -1 for one that they do not know."""
        for name, value, found_m in self._lengths(stems, unit_m):
            if found_m > limits.BUILDING_HEIGHT_M:
                self._findings.skipped("heights that no building has", f"{name}={value}")
            elif found_m > 0:
                return found_m
        return None

    def elevations(self) -> tuple[float | None, float | None]:
        """The roof and the ground above the datum."""
        if "topheight" in self.by_name and "baseheight" in self.by_name:  # Hong Kong's names
            return self._elevation(["topheight"]), self._elevation(["baseheight"])
        return self._elevation(ROOFS), self._elevation(GROUNDS)

    def _elevation(self, stems: Iterable[str]) -> float | None:
        for _, _, found_m in self._lengths(stems, None):
            if limits.LOWEST_GROUND_M < found_m < limits.HIGHEST_ROOF_M:
                return found_m
        return None

    def _lengths(self, stems: Iterable[str], unit_m: float | None) -> list[tuple[str, Any, float]]:
        lengths = []
        for stem in filter(self.by_name.__contains__, stems):
            name, value, own_unit_m = self.by_name[stem]
            if (found_m := length_m(value, unit_m or own_unit_m or self._unit_m)) is not None:
                lengths.append((name, value, found_m))
            elif value not in (None, ""):
                self._findings.skipped("heights that cannot be read", f"{name}={value}")
        return lengths


def is_underground(properties: Mapping[str, Any]) -> bool:
    """By OpenStreetMap's tags or Overture's. A negative layer alone may be under a bridge."""
    if properties.get("location") == "underground" or properties.get("is_underground") is True:
        return True
    stated = any(length_m(properties.get(name)) for name in ("height", "building:levels"))
    return not stated and (length_m(properties.get("layer")) or 0) < 0
