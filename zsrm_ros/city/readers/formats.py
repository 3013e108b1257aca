"""Telling a file's format from its content, and running its reader."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import Any

from zsrm_ros.city.datums.crs_names import parse_crs
from zsrm_ros.city.findings import printable
from zsrm_ros.city.model import Item, MalformedError, Reference
from zsrm_ros.city.readers.footprints import geojson, gis, kml, osm
from zsrm_ros.city.readers.json_stream import JsonStream
from zsrm_ros.city.readers.reading import Reading
from zsrm_ros.city.readers.sources import HEAD_BYTES, READ_ERRORS, Source
from zsrm_ros.city.readers.surfaces import citygml, cityjson, obj
from zsrm_ros.errors import InputError
from zsrm_ros.nesting import NestingError
from zsrm_ros.settings import Settings

FORMATS = (
    "CityGML, CityJSON, OpenStreetMap XML or PBF, GeoJSON, shapefile, GeoPackage, KML, KMZ or OBJ"
)
XML_ROOT = re.compile(r"<(?![?!])(?:[\w.-]+:)?([\w.-]+)")
XML_COMMENT = re.compile(r"<!--.*?(?:-->|$)", re.DOTALL)
OBJ_LINE = re.compile(r"^[ \t]*(?:v[ \t;]+[-+.\d]|mtllib )", re.MULTILINE)
TITLE = re.compile(r"(?:[^<{\[\n]*\n){1,20}[ \t]*(?=[<{])")
CRS_WORD = re.compile(r'srsName|"crs"|"referenceSystem"')
GEOJSON_TYPES = ("featurecollection", "feature", "polygon", "multipolygon", "geometrycollection")
CONVERTIBLE = {
    b"PAR1": "a Parquet file",
    b"fgb": "a FlatGeobuf file",
}
# What looking into a value of the wrong shape raises.
SHAPE_ERRORS = (KeyError, IndexError, TypeError, ValueError, AttributeError, OverflowError)


def open_map(source: Source, reading: Reading) -> tuple[str, Iterator[Item]] | None:
    """The format's name and the file's content, or None for a stray file among tiles."""
    with named_errors(source):
        found = _recognise(source, reading)
    if found:
        return found[0], _guarded(source, found[1])
    if source.named:
        raise InputError(str(source), f"is not a city model in {FORMATS}")
    reading.findings.skipped("files that are not city models", source.name)
    return None


def named_reference(source: Source, settings: Settings) -> Reference | None:
    """The one CRS that anything in the file names. It reads the file again."""
    with named_errors(source), source.text() as text:
        tail, chunks = "", iter(partial(text.read, HEAD_BYTES), "")
        if not any(CRS_WORD.search(tail := tail[-20:] + chunk) for chunk in chunks):
            return None  # Much sooner than by parsing
    _, items = open_map(source, Reading(settings)) or ("", iter(()))
    named = {item.reference for item in items if item.reference.crs}
    return named.pop() if len({parse_crs(str(each.crs)) for each in named}) == 1 else None


@contextmanager
def named_errors(source: Source) -> Iterator[None]:
    """Turn whatever reading a damaged file raises into an error that names it."""
    try:
        yield
    except (MalformedError, NestingError) as error:
        raise InputError(str(source), str(error)) from None
    except RecursionError:
        raise InputError(str(source), "is nested deeper than the limit") from None
    except READ_ERRORS as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(str(source), f"cannot be read: {cause}") from None
    except SHAPE_ERRORS as error:
        cause = f"{error} is missing" if isinstance(error, KeyError) else printable(str(error))
        raise InputError(str(source), f"does not follow its format: {cause}") from error


def _guarded(source: Source, items: Iterator[Item]) -> Iterator[Item]:
    with named_errors(source):
        yield from items


def _recognise(source: Source, reading: Reading) -> tuple[str, Iterator[Item]] | None:
    with source.binary() as stream:
        magic = stream.read(32)
    if b"OSMHeader" in magic:
        return "OpenStreetMap PBF", osm.read_pbf(source, reading)
    if not magic:
        raise MalformedError("is empty")
    if magic.startswith(b"\x00\x00\x27\x0a"):
        return "Shapefile", gis.read_shapefile(source, reading)
    if magic.startswith(b"SQLite format 3"):
        return "GeoPackage", gis.read_geopackage(source, reading)
    for signature, kind in CONVERTIBLE.items():
        if magic.startswith(signature):
            raise MalformedError(f"is {kind}; convert it with ogr2ogr -f GeoJSON")
    with source.text() as text:
        start = text.read(HEAD_BYTES)
    head = start.lstrip(" \t\n\x1e\ufeff")
    if not head.startswith(("<", "{", "[")) and OBJ_LINE.search(head):
        return "OBJ", obj.read(source, reading)
    if title := TITLE.match(start):
        source, head = replace(source, title_characters=title.end()), start[title.end() :]
    if head.startswith("<"):
        return _recognise_xml(XML_COMMENT.sub("", head), source, reading)
    if head.startswith(("{", "[")):
        return _recognise_json(head, source, reading)
    return None


def _recognise_xml(
    head: str, source: Source, reading: Reading
) -> tuple[str, Iterator[Item]] | None:
    root = found[1] if (found := XML_ROOT.search(head)) else ""
    if root in ("kml", "Document", "Folder", "Placemark"):
        return "KML", kml.read(source, reading)
    if root == "osm":
        return "OpenStreetMap XML", osm.read_xml(source, reading)
    if root == "CityModel" or (root == "FeatureCollection" and "/citygml/" in head):
        return "CityGML", citygml.read(source, reading)
    return None


def _recognise_json(
    head: str, source: Source, reading: Reading
) -> tuple[str, Iterator[Item]] | None:
    if head.startswith("["):
        return ("GeoJSON", geojson.read(source, reading)) if '"Feature"' in head else None
    members = _first_object(source)
    kind = str(members.get("type")).lower()
    if kind == "cityjson":
        return "CityJSON", cityjson.read(source, reading)
    if kind == "cityjsonfeature":
        raise MalformedError("lacks the first line of a CityJSONSeq, which holds its transform")
    if kind in GEOJSON_TYPES:
        return "GeoJSON", geojson.read(source, reading, members.get("crs"))
    if "osm3s" in members:
        raise MalformedError("is Overpass's JSON; ask it for XML with [out:xml]")
    if "spatialReference" in members or kind == "topology":
        raise MalformedError("is Esri JSON or TopoJSON; convert it with ogr2ogr -f GeoJSON")
    return None


def _first_object(source: Source) -> dict[str, Any]:
    """The members that say what a JSON file is. They may stand in any order."""
    members: dict[str, Any] = {}
    with source.text() as text:
        stream = JsonStream(text)
        for key in stream.keys():  # noqa: SIM118
            if key in ("type", "crs", "spatialReference", "osm3s"):
                members[key] = stream.value()
            elif members.get("type") == "CityJSON" or members.keys() >= {"type", "crs"}:
                break
            else:
                stream.skip(depth=1 if key == "features" else 2)
    return members
