"""The compression that bags use, with limits."""

import sys
from typing import BinaryIO

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
_STEP_BYTES = 1 << 16


class DamagedBagError(Exception):
    """The rest of a storage file cannot be read."""


def unpack(data: bytes, method: str, limit_bytes: int) -> bytes:
    """As much as `data` gives, up to the limit. It may be cut short."""
    try:
        if method == "zstd":
            return zstd.ZstdDecompressor().decompress(data, limit_bytes)
        if method == "lz4":
            import lz4.frame

            return lz4.frame.LZ4FrameDecompressor().decompress(data, limit_bytes)
    except (zstd.ZstdError, RuntimeError) as error:
        raise DamagedBagError(f"its {method} data is damaged") from error
    raise DamagedBagError(f"its compression, {method[:20]!r}, is unknown")


def unpack_file(packed: BinaryIO, unpacked: BinaryIO, limit_bytes: int) -> None:
    """Copy all that can be unpacked from a zstd file. What is missing shows when it is read."""
    with zstd.open(packed) as source:
        try:
            while block := source.read1(_STEP_BYTES):
                unpacked.write(block)
                if unpacked.tell() > limit_bytes:
                    raise DamagedBagError(f"it unpacks to over {limit_bytes >> 20} MB")
        except (EOFError, zstd.ZstdError):
            pass
