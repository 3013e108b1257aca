"""Finding a map's files, in folders and archives, and opening them as streams."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from zsrm_ros.city import limits
from zsrm_ros.city.model import MalformedError
from zsrm_ros.errors import InputError

MAP_SUFFIXES = frozenset(
    {".gml", ".xml", ".citygml", ".json", ".jsonl", ".cityjson", ".geojson", ".geojsonl"}
    | {".geojsons", ".ndjson", ".osm", ".pbf", ".kml", ".kmz", ".obj", ".zip", ".gz", ".bz2", ".xz"}
)
UNPACKERS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
# A zip raises RuntimeError for a password, and its subclass for an unknown compression.
READ_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)
HEAD_BYTES = 65_536
MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
ZERO_PATTERNS = {"x000": "utf-32-le", "000x": "utf-32-be", "x0x0": "utf-16-le", "0x0x": "utf-16-be"}


@dataclass(frozen=True)
class Source:
    """A file, or a member of a zip archive."""

    path: Path
    named: bool  # The user named it, so it must be a map. A folder may hold other things too.
    member: str | None = None

    def __str__(self) -> str:
        return str(self.path) if self.member is None else f"{self.path}/{self.member}"

    @contextmanager
    def binary(self) -> Iterator[io.BufferedReader]:
        """The bytes, unpacked."""
        with ExitStack() as stack:
            stream: Any = stack.enter_context(open(self.path, "rb"))
            packed_bytes = os.fstat(stream.fileno()).st_size
            if self.member is not None:
                archive = stack.enter_context(zipfile.ZipFile(stream))
                packed_bytes = min(packed_bytes, archive.getinfo(self.member).compress_size)
                _check_unpacked(archive.getinfo(self.member).file_size, packed_bytes)
                stream = stack.enter_context(archive.open(self.member))
            for magic, unpack in UNPACKERS.items():
                if stream.peek(len(magic)).startswith(magic):
                    stream = stack.enter_context(unpack(stream))
                    break
            yield io.BufferedReader(_Limited(stream, packed_bytes), HEAD_BYTES)

    @contextmanager
    def text(self) -> Iterator[IO[str]]:
        """The characters, whatever the encoding, with every line end as a line feed."""
        with self.binary() as stream:
            encoding = _encoding(stream.peek(HEAD_BYTES))
            errors = "zsrm_legacy" if encoding.startswith("utf-8") else "replace"
            yield io.TextIOWrapper(stream, encoding, errors)


def map_files(paths: Sequence[str]) -> list[Source]:
    """The files named, and those of the folders named, each once."""
    found: dict[str, Source] = {}
    for given in paths:
        path = Path(os.path.expanduser(given))
        try:
            if not given or not path.exists():
                raise InputError(given, "no such file or folder")
            for source in _folder_files(path) if path.is_dir() else [Source(path, named=True)]:
                if not source.path.is_file():
                    raise InputError(source.path, "is not a regular file")
                if source.path.stat().st_size > limits.FILE_BYTES:
                    raise InputError(source.path, _too_large())
                found.setdefault(os.path.realpath(source.path), source)
                if len(found) > limits.FILES:
                    raise InputError(path, f"holds more than the limit of {limits.FILES:,} files")
        except OSError as error:
            raise InputError(error.filename or path, f"cannot be read: {error.strerror}") from None
    return list(found.values())


def members(source: Source) -> list[Source]:
    """The possible maps within a zip archive or KMZ, or else the source itself."""
    with open(source.path, "rb") as stream:
        if stream.read(4) not in (b"PK\x03\x04", b"PK\x05\x06"):
            return [source]
        with zipfile.ZipFile(stream) as archive:
            entries = [entry for entry in archive.infolist() if _may_be_map(entry.filename)]
    if len(entries) > limits.FILES:
        raise MalformedError(f"holds more than the limit of {limits.FILES:,} files")
    _check_unpacked(sum(entry.file_size for entry in entries), source.path.stat().st_size)
    return [Source(source.path, False, name) for name in sorted({e.filename for e in entries})]


def _folder_files(folder: Path) -> Iterator[Source]:
    def fail(error: OSError) -> None:
        raise error

    visited = set()
    for parent, folders, names in os.walk(folder, onerror=fail, followlinks=True):
        is_new = os.path.realpath(parent) not in visited
        visited.add(os.path.realpath(parent))
        folders[:] = sorted(name for name in folders if is_new and not name.startswith("."))
        yield from (Source(Path(parent, n), named=False) for n in sorted(names) if _may_be_map(n))


def _may_be_map(name: str) -> bool:
    path = Path(name)
    return path.suffix.lower() in MAP_SUFFIXES and not path.name.startswith(".")


def _too_large() -> str:
    return f"is larger than the limit of {limits.FILE_BYTES // 2**30} GiB; split it into tiles"


def _check_unpacked(unpacked_bytes: int, packed_bytes: int) -> None:
    if unpacked_bytes > max(limits.ALWAYS_UNPACKED_BYTES, limits.UNPACKING_RATIO * packed_bytes):
        raise MalformedError(
            f"unpacks to more than the limit of {limits.UNPACKING_RATIO} times its size"
        )
    if unpacked_bytes > limits.FILE_BYTES:
        raise MalformedError(_too_large())


class _Limited(io.RawIOBase):
    def __init__(self, stream: IO[bytes], packed_bytes: int) -> None:
        self._stream, self._packed_bytes, self._read_bytes = stream, packed_bytes, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self._stream.read(len(buffer))
        self._read_bytes += len(data)
        _check_unpacked(self._read_bytes, self._packed_bytes)
        buffer[: len(data)] = data
        return len(data)


def _encoding(head: bytes) -> str:
    """The bytes are believed before a declaration, which editors leave as it was."""
    for mark, encoding in MARKS:
        if head.startswith(mark):
            return encoding
    if wide := ZERO_PATTERNS.get("".join("x" if byte else "0" for byte in head[:4])):
        return wide
    if declared := re.match(rb"\s*<\?xml[^>]*encoding\s*=\s*[\"']([\w-]+)", head):
        try:
            encoding = declared[1].decode()
            if declared[0].decode(encoding, "replace") == declared[0].decode("latin-1"):
                return codecs.lookup(encoding).name
        except (LookupError, ValueError):
            pass
    return "utf-8"


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 can only be in names, so Windows' code page does no harm."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error("zsrm_legacy", _as_legacy)
