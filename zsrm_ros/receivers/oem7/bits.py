"""Fields that are not whole bytes."""

from zsrm_ros.receivers.oem7.frames import BadLogError


def signed(bits: int, width: int) -> int:
    """The lowest `width` bits, as two's complement."""
    half = 1 << (width - 1)
    return ((bits + half) & (2 * half - 1)) - half


class BitReader:
    """Reads fields of up to 120 bits in turn, least significant bit first."""

    def __init__(self, data: bytes) -> None:
        self._data = data
        self._position = 0

    @property
    def remaining(self) -> int:
        return 8 * len(self._data) - self._position

    def take(self, width: int) -> int:
        if width > self.remaining:
            raise BadLogError("it ends within a field")
        byte, bit = divmod(self._position, 8)
        self._position += width
        return int.from_bytes(self._data[byte : byte + 16], "little") >> bit & ((1 << width) - 1)

    def take_signed(self, width: int) -> int:
        return signed(self.take(width), width)
