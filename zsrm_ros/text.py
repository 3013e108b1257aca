"""Reading files as people save them: packed or not, in any encoding, with any line ends."""

import bz2
import codecs
import os
import re
import stat
import tempfile
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial
from typing import IO, Any

from zsrm_ros.errors import InputError

FilePath = str | os.PathLike[str]

DEFAULT_LIMIT_BYTES = 1 << 30
MAX_LINE_CHARACTERS = 1 << 16
# Real text packs 3 to 50 times. The ratio is judged only once this much has been unpacked.
MAX_PACKING_RATIO = 250
_RATIO_FREE_BYTES = 1 << 24
_CHUNK_BYTES = 1 << 16

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Which of every four bytes are zero when mostly Latin text has no byte-order mark.
_ZERO_PATTERNS = {
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
}
_LINE_END = re.compile(r"\r\r\n|\r\n?")  # CR CR LF is CRLF converted twice.
_END_OF_FILE = "\x1a"  # as DOS marks it
_WINDOWS_1252 = "zsrm_windows_1252"


class CutShortError(InputError):
    """A packed file ends early or is damaged. What was read before is sound."""


class UnendedLine(str):
    """A file's last line, if it has no line end. It may have been cut."""


def read_bytes(path: FilePath, limit_bytes: int = DEFAULT_LIMIT_BYTES) -> bytes:
    """A whole file, unpacked if it is gzip, bzip2 or compress (.Z)."""
    return b"".join(read_chunks(path, limit_bytes))


def read_text(path: FilePath, limit_bytes: int = DEFAULT_LIMIT_BYTES) -> str:
    return decode(read_bytes(path, limit_bytes))


def decode(data: bytes) -> str:
    """Text with no byte-order mark, and with every line end a line feed.

    What is not UTF-8, -16 or -32 is read as Windows-1252. Other code pages agree with that on
    digits and Latin letters, so only names and comments can come out differently.
    """
    return _tidy(_decoder(data).decode(data, final=True)).rstrip(_END_OF_FILE)


def read_lines(
    path: FilePath, limit_bytes: int = DEFAULT_LIMIT_BYTES
) -> Generator[str, None, None]:
    """The lines of `read_text` without their ends, in constant memory."""
    decoder, pending = None, ""
    with closing(read_chunks(path, limit_bytes)) as chunks:
        for chunk in chunks:
            decoder = decoder or _decoder(chunk)
            text = pending + decoder.decode(chunk)
            held = text[-2:] if text.endswith("\r\r") else "\r" * text.endswith("\r")
            *lines, pending = _tidy(text[: len(text) - len(held)]).split("\n")
            pending += held  # A line feed may follow in the next chunk.
            yield from lines
            if len(pending) > MAX_LINE_CHARACTERS:
                pending = pending.rstrip("\x00")  # A power cut leaves a file's end zeroed.
            if len(pending) > MAX_LINE_CHARACTERS:
                raise InputError(path, f"has a line of over {MAX_LINE_CHARACTERS:,} characters")
    *lines, last = _tidy(pending).rstrip(_END_OF_FILE + "\x00").split("\n")
    yield from lines
    if last:
        yield UnendedLine(last)


def read_chunks(
    path: FilePath, limit_bytes: int = DEFAULT_LIMIT_BYTES
) -> Generator[bytes, None, None]:
    """The bytes of `read_bytes`, a piece at a time."""
    try:
        status = os.stat(path)
        if stat.S_ISDIR(status.st_mode):
            raise InputError(path, "is a folder, not a file")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(path, "is a pipe or a device, not a file")
        if status.st_size > limit_bytes:
            raise InputError(path, f"is larger than the limit of {_in_words(limit_bytes)}")
        with open(path, "rb") as file:
            yield from _unpacked(path, file, _Allowance(path, file, limit_bytes))
    except FileNotFoundError:
        raise InputError(path, "no such file") from None
    except OSError as error:
        raise InputError(path, f"cannot be read: {error.strerror or error}") from error


class _Allowance:
    """Counts unpacked bytes, and refuses the file once there are too many."""

    def __init__(self, path: FilePath, packed: IO[bytes], limit_bytes: int) -> None:
        self._path, self._packed, self._limit_bytes = path, packed, limit_bytes
        self._unpacked_bytes = 0

    def spend(self, chunk: bytes) -> bytes:
        self._unpacked_bytes += len(chunk)
        if self._unpacked_bytes > self._limit_bytes:
            cause = f"unpacks to more than the limit of {_in_words(self._limit_bytes)}"
            raise InputError(self._path, cause)
        if self._unpacked_bytes > max(_RATIO_FREE_BYTES, MAX_PACKING_RATIO * self._packed.tell()):
            cause = f"unpacks to more than the limit of {MAX_PACKING_RATIO} times its size"
            raise InputError(self._path, f"{cause}; if that is right, unpack it first")
        return chunk


def _unpacked(path: FilePath, file: IO[bytes], allowance: _Allowance) -> Iterator[bytes]:
    magic = file.read(10)
    file.seek(0)
    if magic.startswith(b"\x1f\x9d"):
        return _uncompress(path, file, allowance)
    if magic.startswith(b"\x1f\x8b\x08"):
        return map(allowance.spend, _members(path, file, _Gzip))
    if magic.startswith(b"BZh") and magic.endswith(b"1AY&SY"):
        return map(allowance.spend, _members(path, file, bz2.BZ2Decompressor))
    return iter(partial(file.read, _CHUNK_BYTES), b"")


class _Gzip:
    """zlib's decompressor with the manners of bz2's. `gzip.open` drops data before a cut."""

    def __init__(self) -> None:
        self._inflater = zlib.decompressobj(zlib.MAX_WBITS | 16)
        self.eof, self.needs_input, self.unused_data = False, True, b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        chunk = self._inflater.decompress(self._inflater.unconsumed_tail + data, max_length)
        self.eof, self.unused_data = self._inflater.eof, self._inflater.unused_data
        self.needs_input = len(chunk) < max_length
        return chunk


def _members(path: FilePath, file: IO[bytes], new_unpacker: Callable[[], Any]) -> Iterator[bytes]:
    """Unpack one stream after another, as `cat a.gz b.gz` leaves them."""
    data = file.read(_CHUNK_BYTES)
    magic = data[:2]
    while data.startswith(magic):  # Like gzip, ignore padding after the last.
        unpacker = new_unpacker()
        while not unpacker.eof:
            if unpacker.needs_input and not (data := data or file.read(_CHUNK_BYTES)):
                raise CutShortError(path, "is cut short: its packed data ends early")
            try:
                chunk, data = unpacker.decompress(data, _CHUNK_BYTES), b""
            except (zlib.error, OSError) as error:
                raise InputError(path, f"has damaged packed data ({error})") from error
            if chunk:
                yield chunk
        data = unpacker.unused_data + file.read(len(magic))


class _Spool:
    """Takes ncompress's output. That library pushes, so it cannot feed a generator directly."""

    def __init__(self, file: IO[bytes], allowance: _Allowance) -> None:
        self._file, self._allowance = file, allowance

    def write(self, chunk: bytes) -> int:
        return self._file.write(self._allowance.spend(chunk))


def _uncompress(path: FilePath, file: IO[bytes], allowance: _Allowance) -> Iterator[bytes]:
    import ncompress

    with tempfile.TemporaryFile() as unpacked:
        try:
            ncompress.decompress(file, _Spool(unpacked, allowance))
        except (ValueError, RuntimeError) as error:
            raise InputError(path, f"has damaged packed data ({error})") from error
        unpacked.seek(0)
        yield from iter(partial(unpacked.read, _CHUNK_BYTES), b"")


def codec_of(start: bytes) -> tuple[str, str]:
    """The encoding of text that starts so, and the name of the handler for its errors."""
    wide = next((name for mark, name in _BYTE_ORDER_MARKS if start.startswith(mark)), None)
    if wide is None and len(start) >= 4:
        lanes = [start[lane:4096:4] for lane in range(4)]
        pattern: Any = tuple(2 * lane.count(0) > len(lane) for lane in lanes)
        wide = _ZERO_PATTERNS.get(pattern)
    return (wide, "replace") if wide else ("utf-8", _WINDOWS_1252)


def _decoder(start: bytes) -> codecs.IncrementalDecoder:
    encoding, errors = codec_of(start)
    return codecs.getincrementaldecoder(encoding)(errors)


def _as_windows_1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_WINDOWS_1252, _as_windows_1252)


def _tidy(text: str) -> str:
    text = text.replace("\ufeff", "")  # Joined files have marks in the middle too.
    return _LINE_END.sub("\n", text) if "\r" in text else text


def _in_words(size_bytes: int) -> str:
    for unit, unit_bytes in (("GiB", 1 << 30), ("MiB", 1 << 20), ("KiB", 1 << 10)):
        if size_bytes >= unit_bytes:
            return f"{size_bytes / unit_bytes:.4g} {unit}"
    return f"{size_bytes} bytes"
