"""The error that bad input raises."""

import os


class InputError(Exception):
    """A file or setting that cannot be used. The message names it and the cause."""

    def __init__(self, source: str | os.PathLike[str], cause: str) -> None:
        super().__init__(os.fspath(source), cause)
        self.source = os.fspath(source)
        self.cause = cause

    def __str__(self) -> str:
        return f"{self.source}: {self.cause}"
