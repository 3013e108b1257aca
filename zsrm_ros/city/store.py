"""A prepared city as one file of arrays, which every process maps into memory."""

from __future__ import annotations

import json
import mmap
import os
import struct
import zlib
from collections.abc import Mapping, Sequence
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from zsrm_ros.nesting import parse_json

MAGIC = b"ZSRMCITY"
VERSION = 1
PREFIX = struct.Struct("<8sIIQ")  # Magic, version, CRC-32 of all that follows, the index's offset
ALIGNMENT = 64
BLOCK_BYTES = 2**20

Columns = Mapping[str, Sequence[NDArray[Any]]]  # Each array, in the pieces that it was made in


class StaleError(Exception):
    """The file is damaged, of another version, or made from something else."""


def write_store(file: IO[bytes], fingerprint: str, columns: Columns, summary: Any) -> None:
    file.write(bytes(PREFIX.size))
    index = {}
    for name, pieces in columns.items():
        file.write(bytes(-file.tell() % ALIGNMENT))
        shape = (sum(map(len, pieces)), *pieces[0].shape[1:])
        index[name] = file.tell(), pieces[0].dtype.str, shape
        for piece in pieces:
            file.write(piece.astype(pieces[0].dtype, copy=False).tobytes())
    index_offset = file.tell()
    file.write(
        json.dumps({"fingerprint": fingerprint, "arrays": index, "summary": summary}).encode()
    )
    checksum = _checksum(file)
    file.seek(0)
    file.write(PREFIX.pack(MAGIC, VERSION, checksum, index_offset))
    file.flush()


class Store:
    """Owns an open file, so that workers can still reach it once its name is gone."""

    def __init__(self, file: IO[bytes], fingerprint: str, verify: bool) -> None:
        self._file, self._fingerprint = file, fingerprint
        try:
            file.seek(0)
            magic, version, checksum, index_offset = PREFIX.unpack(file.read(PREFIX.size))
            if (magic, version) != (MAGIC, VERSION) or (verify and checksum != _checksum(file)):
                raise StaleError
            memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            index = parse_json(memory[index_offset:])
            if index["fingerprint"] != fingerprint:
                raise StaleError
            self.summary = index["summary"]
            self.arrays: dict[str, NDArray[Any]] = {
                name: np.ndarray(shape, dtype, memory, offset)
                for name, (offset, dtype, shape) in index["arrays"].items()
            }
        except (struct.error, ValueError, TypeError, KeyError, OverflowError) as error:
            raise StaleError from error

    @classmethod
    def open(cls, paths: Sequence[str], fingerprint: str, verify: bool = False) -> Store:
        """The first of `paths` that holds this city."""
        for path in paths:
            try:
                return cls(open(path, "rb"), fingerprint, verify)
            except (OSError, StaleError):
                continue
        raise StaleError(f"the prepared city is no longer at {paths[0]}")

    def __del__(self) -> None:
        self._file.close()

    def __reduce__(self) -> tuple[Any, ...]:
        names = [self._file.name] if isinstance(self._file.name, str) else []
        paths = [*names, f"/proc/{os.getpid()}/fd/{self._file.fileno()}"]
        return Store.open, (paths, self._fingerprint)


def _checksum(file: IO[bytes]) -> int:
    file.seek(PREFIX.size)
    checksum = 0
    while block := file.read(BLOCK_BYTES):
        checksum = zlib.crc32(block, checksum)
    return checksum
