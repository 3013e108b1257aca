"""JSON read one value at a time, so that memory does not grow with the file."""

import json
import re
from collections.abc import Iterator
from functools import partial
from typing import IO, Any

from zsrm_ros.city import limits
from zsrm_ros.city.model import MalformedError
from zsrm_ros.nesting import parse_json

CHUNK_CHARACTERS = 2**20
NOT_SPACE = re.compile(r"[^\s\x1a\x1e\ufeff]")  # 1E separates the records of RFC 8142.
LOOKAHEAD = 32  # A value or an error this near the buffer's end may be due to the cut.


class JsonStream:
    """A cursor. After each step of `keys` or `items`, the caller must consume one value."""

    def __init__(self, stream: IO[str]) -> None:
        self._stream, self._text, self._at = stream, "", 0
        self._lines_before = 0
        self._decode = json.JSONDecoder(strict=False).raw_decode

    def peek(self) -> str:
        """The next character that is not space, or nothing at the end."""
        while not (found := NOT_SPACE.search(self._text, self._at)):
            self._at = len(self._text)
            if not self._read_more():
                return ""
        self._at = found.start()
        return found[0]

    def value(self) -> Any:
        self.peek()
        while True:
            try:
                value, end = parse_json(self._text, partial(self._decode, idx=self._at))
                if end + LOOKAHEAD < len(self._text) or not self._read_more():
                    self._at = end
                    return value
            except json.JSONDecodeError as error:
                cut = error.pos + LOOKAHEAD >= len(self._text) or "Unterminated" in error.msg
                if not (cut and self._read_more()):
                    raise self._error(error.msg, error.pos) from None

    def keys(self) -> Iterator[str]:
        for _ in self._parts("{", "}"):
            if self.peek() != '"':
                raise self._error("Expecting a name in double quotes", self._at)
            key = self.value()
            self._expect(":")
            yield key

    def items(self) -> Iterator[None]:
        return self._parts("[", "]")

    def skip(self, depth: int = 1) -> None:
        """Pass a value, whose first `depth` levels may be too large to hold."""
        opening = self.peek()
        if depth and opening in ("{", "["):
            for _ in self.keys() if opening == "{" else self.items():
                self.skip(depth - 1)
        else:
            self.value()

    def rows(self) -> Iterator[list[Any]]:
        """An array of flat arrays, many of them at a time."""
        for _ in self.items():
            self.peek()
            ahead = self._text[self._at : self._at + CHUNK_CHARACTERS]
            last = re.search(r"\]\s*\]", ahead)
            end = last.start() + 1 if last else ahead.rfind("]") + 1
            try:
                rows = parse_json(f"[{ahead[:end]}]")
            except json.JSONDecodeError as error:
                raise self._error(str(error).partition(":")[0], self._at) from None
            self._at += end
            yield rows or [self.value()]

    def _parts(self, opening: str, closing: str) -> Iterator[None]:
        self._expect(opening)
        while self.peek() != closing:
            yield
            if self.peek() != closing:
                self._expect(",")
        self._at += 1

    def _expect(self, character: str) -> None:
        if self.peek() != character:
            raise self._error(f"Expecting '{character}'", self._at)
        self._at += 1

    def _read_more(self) -> bool:
        held = len(self._text) - self._at
        if held >= limits.JSON_VALUE_CHARACTERS:
            size = limits.JSON_VALUE_CHARACTERS // limits.MEBIBYTE
            raise MalformedError(f"has one object larger than the limit of {size} MiB")
        more = self._stream.read(max(CHUNK_CHARACTERS, held))
        if more:
            self._lines_before += self._text.count("\n", 0, self._at)
            self._text, self._at = self._text[self._at :] + more, 0
        return bool(more)

    def _error(self, cause: str, position: int) -> MalformedError:
        line = self._lines_before + self._text.count("\n", 0, position) + 1
        if "escape" in cause:
            cause += "; if it is in an East Asian code page, save it as UTF-8"
        return MalformedError(f"is cut short or is not valid JSON: line {line}: {cause}")
