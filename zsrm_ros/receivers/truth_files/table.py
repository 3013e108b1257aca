"""Reading a truth file's rows, and saying what is doubtful about them."""

import logging
from array import array
from collections.abc import Iterator
from contextlib import closing
from itertools import islice

import numpy as np

from zsrm_ros.arrays import Floats
from zsrm_ros.errors import InputError
from zsrm_ros.receivers.truth_files.shape import Shape, find_shape, is_data
from zsrm_ros.text import CutShortError, FilePath, read_chunks, read_lines

LIMIT_BYTES = 1 << 30  # UrbanNav's form for 16 hours at 100 Hz
HEAD_LINES = 200  # in which the table must start
MAX_BAD_SHARE = 0.1  # of rows; more than this means that the layout was misread
MAX_BAD_ROWS = 1000
_COARSE_DEG = 1e-4  # 11 m
_RTKLIB_SINGLE = "5"
_LONGEST_HEAD_LINE = 4000
_ANY_SIZE = 1 << 62

_log = logging.getLogger(__name__)


class NotATableError(InputError):
    """The file is not a table, though it may be a receiver's log."""

    def __init__(self, path: FilePath, cause: str = "") -> None:
        expected = (
            "is not a truth file: expected UrbanNav text, an RTKLIB .pos file, INSPVAX logs, or "
            "CSV with the columns gps_week, gps_tow_s, latitude_deg, longitude_deg, height_m"
        )
        super().__init__(path, cause or expected)


def read_table(path: FilePath) -> Floats:
    """Rows of GPS seconds, latitude, longitude, height, heading in degrees, and speed."""
    head = _head(path)
    try:
        shape = find_shape(head)
    except ValueError as error:
        raise InputError(path, str(error)) from None
    if shape is None:
        raise NotATableError(path)
    _check_datum(path, shape, "\n".join(head[: shape.first_row]))
    with closing(read_lines(path, LIMIT_BYTES)) as lines:
        rows = _rows(path, shape, _until_cut(path, lines))
    steps = rows[:, 1:3] / _COARSE_DEG
    if len(np.unique(steps, axis=0)) > 1 and np.abs(steps - np.round(steps)).max() < 1e-6:
        _log.warning("%s: its coordinates are rounded to 4 decimals or fewer, or 11 m", path)
    return rows


def _head(path: FilePath) -> list[str]:
    with closing(read_chunks(path, _ANY_SIZE)) as chunks:
        if not next(chunks, b"").strip():
            raise InputError(path, "is empty")
    head: list[str] = []
    try:
        with closing(read_lines(path, _ANY_SIZE)) as lines:
            head.extend(line[:_LONGEST_HEAD_LINE] for line in islice(lines, HEAD_LINES))
    except CutShortError:
        pass
    except InputError:
        raise NotATableError(path) from None
    if any("RINEX VERSION / TYPE" in line for line in head):
        raise InputError(path, "is a RINEX file, which holds no trajectory to serve as truth")
    if any(line.startswith(("#INSPVAX", "\xaaD\x12")) or "\x00" in line for line in head[:-1]):
        raise NotATableError(path)
    return head


def _until_cut(path: FilePath, lines: Iterator[str]) -> Iterator[str]:
    try:
        yield from lines
    except CutShortError:
        _log.warning("%s: is cut short; every whole row before the cut is used", path)


def _check_datum(path: FilePath, shape: Shape, header: str) -> None:
    columns = shape.reader.columns
    if shape.is_rtklib and "height=Tokyo" in header:
        raise InputError(path, "is in the Tokyo datum; have RTKLIB write WGS84")
    if shape.is_rtklib and "/geodetic" in header:
        _log.warning("%s: its heights are above the geoid, but are taken as ellipsoidal", path)
    if "latitude" in columns and "height" not in columns:
        _log.warning("%s: has no height column, so heights are taken as zero", path)


def _rows(path: FilePath, shape: Shape, lines: Iterator[str]) -> Floats:
    values, bad = array("d"), []
    width = singles = 0
    for number, line in enumerate(islice(lines, shape.first_row, None), shape.first_row + 1):
        cells = shape.cells(line)
        if not is_data(cells) or line.lstrip().startswith(("%", "#")):
            continue
        try:
            # A cut or a lost cell would otherwise shorten a value, or shift the rest.
            if len(cells) < min(width, sum(shape.reader.widths)) and not _ends_early(shape, cells):
                raise ValueError(f"it has {len(cells)} values where the rows above have {width}")
            row = shape.reader.read(cells)
            if row and shape.delimiter == "," and _overflows(shape, cells):
                raise ValueError("it has more values than names; are there decimal commas?")
        except ValueError as error:
            bad.append(f"line {number}: {error}")
            if len(bad) > MAX_BAD_ROWS:
                raise InputError(path, bad[0]) from None
            continue
        if row:
            values.extend(row)
            width = width or len(cells)
            singles += (
                shape.is_rtklib and shape.reader.named(cells).get("quality") == _RTKLIB_SINGLE
            )
    rows = np.array(values).reshape(-1, 6)
    if len(bad) > max(MAX_BAD_SHARE * len(rows), 1) or (bad and not len(rows)):
        raise InputError(path, bad[0])
    if bad:
        _log.warning("%s: skipped %d of its rows; %s", path, len(bad), bad[0])
    if singles:
        _log.warning("%s: %d rows are single-point fixes (Q=5), poor as truth", path, singles)
    return rows


def _ends_early(shape: Shape, cells: list[str]) -> bool:
    """Spreadsheets drop empty cells from a row's end. What we need lies safely before that."""
    columns, widths = shape.reader.columns, shape.reader.widths
    needed = max(at for name, (at, _) in columns.items() if name not in ("heading", "speed"))
    return shape.delimiter != " " and len(cells) > sum(widths[: needed + 1])


def _overflows(shape: Shape, cells: list[str]) -> bool:
    extra = cells[sum(shape.reader.widths) :]
    return any(extra) and not any("." in cell for cell in cells)
