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
from zsrm_ros.text import CutShortError, FilePath, UnendedLine, read_chunks, read_lines

LIMIT_BYTES = 1 << 30
MAX_ROWS = 5_000_000  # 14 hours at 100 Hz
MAX_LINES_WITHOUT_DATA = 100_000
HEAD_LINES = 200  # in which the table must start
MAX_BAD_SHARE = 0.1  # of rows; more than this means that the layout was misread
MAX_BAD_ROWS = 1000
_ROW_LENGTH = 6
_DROPPED_ZEROS = 2  # how many decimals a whole value may have fewer than the one above it
_COARSE_DEG = 1e-4  # 11 m
_RTKLIB_SINGLE = "5"
_LONGEST_HEAD_LINE = 4000
_ANY_SIZE = 1 << 62
_NOT_TRUTH = (
    "is not a truth file: expected UrbanNav text, an RTKLIB .pos file, INSPVAX logs, or "
    "CSV with the columns gps_week, gps_tow_s, latitude_deg, longitude_deg, height_m"
)

_log = logging.getLogger(__name__)


class NotATableError(InputError):
    """The file is not a table, though it may be a receiver's log."""


def read_table(path: FilePath) -> Floats:
    """Rows of GPS seconds, latitude, longitude, height, heading in degrees, and speed."""
    head = _head(path)
    try:
        shape = find_shape(head)
    except ValueError as error:
        raise InputError(path, str(error)) from None
    if shape is None:
        raise NotATableError(path, _NOT_TRUTH)
    _check_header(path, shape, "\n".join(head[: shape.first_row]))
    with closing(read_lines(path, LIMIT_BYTES)) as lines:
        return _Rows(path, shape).read(_until_cut(path, lines))


def _head(path: FilePath) -> list[str]:
    with closing(read_chunks(path, _ANY_SIZE)) as chunks:
        if not next(chunks, b""):
            raise InputError(path, "is empty")
    head: list[str] = []
    try:
        with closing(read_lines(path, _ANY_SIZE)) as lines:
            head.extend(line[:_LONGEST_HEAD_LINE] for line in islice(lines, HEAD_LINES))
    except CutShortError:
        pass
    except InputError:
        raise NotATableError(path, _NOT_TRUTH) from None
    if any("RINEX VERSION / TYPE" in line for line in head):
        raise InputError(path, "is a RINEX file, which holds no trajectory to serve as truth")
    return head


def _until_cut(path: FilePath, lines: Iterator[str]) -> Iterator[str]:
    try:
        yield from lines
    except CutShortError:
        _log.warning("%s: is cut short; every whole row before the cut is used", path)


def _check_header(path: FilePath, shape: Shape, header: str) -> None:
    columns = shape.reader.columns
    if shape.is_rtklib and "height=Tokyo" in header:
        raise InputError(path, "is in the Tokyo datum; have RTKLIB write WGS84")
    if shape.is_rtklib and "/geodetic" in header:
        _log.warning("%s: its heights are above the geoid, but are taken as ellipsoidal", path)
    if shape.unknown_names:
        order = "week, seconds, latitude, longitude, height"
        _log.warning("%s: taking its columns as %s, not by %r", path, order, shape.unknown_names)
    if "latitude" in columns and "height" not in columns:
        _log.warning("%s: has no height column, so heights are taken as zero", path)


class _Rows:
    """Collects the rows of one file."""

    def __init__(self, path: FilePath, shape: Shape) -> None:
        self._path, self._shape = path, shape
        self._values = array("d")
        self._faults: list[str] = []
        self._last_cells: list[str] = []
        self._single_fixes = 0

    def read(self, lines: Iterator[str]) -> Floats:
        first, last_data = self._shape.first_row, 0
        for number, line in enumerate(islice(lines, first, None), first + 1):
            cells = self._shape.cells(line)
            if is_data(cells) and not line.lstrip().startswith(("%", "#")):
                last_data = number
                try:
                    self._add(cells, isinstance(line, UnendedLine))
                except ValueError as error:
                    self._faults.append(f"line {number}: {error}")
            if len(self._faults) > MAX_BAD_ROWS:
                raise InputError(self._path, self._faults[0])
            if number - last_data > MAX_LINES_WITHOUT_DATA:
                cause = (
                    f"has no data in the {MAX_LINES_WITHOUT_DATA:,} lines after line {last_data}"
                )
                raise InputError(self._path, cause)
        return self._checked(np.array(self._values).reshape(-1, _ROW_LENGTH))

    def _add(self, cells: list[str], unended: bool) -> None:
        shape = self._shape
        row = shape.reader.read(cells)
        if row is None:
            return
        self._check_whole(cells, unended)
        if len(self._values) >= MAX_ROWS * _ROW_LENGTH:
            raise InputError(self._path, f"has more than the limit of {MAX_ROWS:,} rows")
        self._values.extend(row)
        self._last_cells = cells
        if shape.is_rtklib:
            self._single_fixes += shape.reader.named(cells).get("quality") == _RTKLIB_SINGLE

    def _check_whole(self, cells: list[str], unended: bool) -> None:
        """A cut would shorten a value, and a lost or split cell would shift the rest."""
        shape, above = self._shape, self._last_cells
        named = sum(shape.reader.widths)
        # Spreadsheets drop empty cells from a row's end, which shifts nothing.
        if len(cells) < min(len(above), named) and (unended or shape.delimiter == " "):
            raise ValueError(f"it has {len(cells)} values where the row above has {len(above)}")
        at_its_end = unended and len(cells) == len(above) <= named
        if at_its_end and _decimals(cells[-1]) < _decimals(above[-1]) - _DROPPED_ZEROS:
            raise ValueError("its last value seems to be cut short")
        if shape.delimiter == "," and any(cells[named:]) and not any(map(_decimals, cells)):
            raise ValueError("it has more values than names; are there decimal commas?")

    def _checked(self, rows: Floats) -> Floats:
        faults, path = self._faults, self._path
        if len(faults) > max(MAX_BAD_SHARE * len(rows), bool(len(rows))):
            raise InputError(path, faults[0])
        if faults:
            _log.warning("%s: skipped %d of its rows; %s", path, len(faults), faults[0])
        if self._single_fixes:
            cause = "rows are single-point fixes (Q=5), which are poor as truth"
            _log.warning("%s: %d %s", path, self._single_fixes, cause)
        steps = rows[:, 1:3] / _COARSE_DEG
        if (steps != steps[:1]).any() and np.abs(steps - np.round(steps)).max() < 1e-6:
            _log.warning("%s: its coordinates are rounded to 4 decimals (11 m) or fewer", path)
        return rows


def _decimals(cell: str) -> int:
    return len(cell.replace(",", ".").partition(".")[2])
