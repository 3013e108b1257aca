"""The account of what was repaired, guessed or skipped while a city was read."""

from dataclasses import dataclass

REPAIRED, GUESSED, SKIPPED = "repaired", "guessed", "skipped"
EXAMPLE_CHARACTERS = 60


@dataclass
class Finding:
    kind: str
    what: str
    count: int  # 0 for a remark on a whole file
    example: str

    def __str__(self) -> str:
        count = f": {self.count:,}" if self.count else ""
        return self.what + count + (f" (first: {self.example})" if self.example else "")


class Findings:
    def __init__(self) -> None:
        self._found: dict[tuple[str, str], Finding] = {}

    def repaired(self, what: str, example: str = "", count: int = 1) -> None:
        self._count(REPAIRED, what, example, count)

    def guessed(self, what: str, example: str = "", count: int = 1) -> None:
        self._count(GUESSED, what, example, count)

    def skipped(self, what: str, example: str = "", count: int = 1) -> None:
        self._count(SKIPPED, what, example, count)

    def assumed(self, what: str) -> None:
        """A guess about a whole file."""
        self._found.setdefault((GUESSED, what), Finding(GUESSED, what, 0, ""))

    def all(self) -> list[Finding]:
        return list(self._found.values())

    def _count(self, kind: str, what: str, example: str, count: int) -> None:
        if not count:
            return
        if (kind, what) not in self._found:
            self._found[kind, what] = Finding(kind, what, 0, printable(example))
        self._found[kind, what].count += int(count)


def printable(text: str) -> str:
    """A short piece of a file's text that is safe to show on a terminal."""
    return "".join(letter if letter.isprintable() else " " for letter in text[:EXAMPLE_CHARACTERS])
