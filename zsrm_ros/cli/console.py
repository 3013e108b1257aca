"""Standard error: messages, warnings and progress."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

ERASE_LINE = "\r\x1b[K"
TERMINAL_INTERVAL_S = 0.2
LOG_INTERVAL_S = 10.0  # In a file or a pipe every update is a line of its own.
BAR_WIDTH = 24


def say(line: str) -> None:
    """Show a line, over the progress bar if there is one."""
    # A file's name or content must not steer the terminal.
    shown = "".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in line)
    _write(f"{ERASE_LINE if _is_terminal() else ''}{shown}\n")


class _WarningHandler(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._shown: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        message = record.getMessage()
        if message not in self._shown:
            self._shown.add(message)
            say(f"zsrm: warning: {message}")


@contextmanager
def show_warnings() -> Iterator[None]:
    """Show each distinct warning that the package logs, once."""
    logger, handler = logging.getLogger("zsrm_ros"), _WarningHandler()
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


class Progress:
    """Counts work done: a bar on a terminal, and an occasional line anywhere else."""

    def __init__(self, total: int | None, unit: str = "epochs", quiet: bool = False) -> None:
        self.done = 0
        self._total, self._unit, self._quiet = total, unit, quiet
        self._terminal = _is_terminal()
        self._interval_s = TERMINAL_INTERVAL_S if self._terminal else LOG_INTERVAL_S
        self._started_s = self._shown_s = time.monotonic()

    def __enter__(self) -> "Progress":
        return self

    def __exit__(self, error_type: object, *_: object) -> None:
        if error_type is None and not self._quiet:
            say(f"{self.done:,} {self._unit} in {time.monotonic() - self._started_s:.1f} s")

    def advance(self) -> None:
        self.done += 1
        now_s = time.monotonic()
        if not self._quiet and now_s - self._shown_s >= self._interval_s:
            self._shown_s = now_s
            line = self._line(now_s - self._started_s)
            _write(ERASE_LINE + line if self._terminal else line + "\n")

    def _line(self, elapsed_s: float) -> str:
        if not self._total or self.done > self._total:
            return f"{self.done:,} {self._unit}"
        share = self.done / self._total
        bar = f"[{'#' * round(share * BAR_WIDTH):-<{BAR_WIDTH}}] " if self._terminal else ""
        left_s = elapsed_s * (1 - share) / share
        return f"{bar}{share:.0%}  {self.done:,}/{self._total:,} {self._unit}, {left_s:.0f} s left"


def _is_terminal() -> bool:
    return sys.stderr is not None and sys.stderr.isatty()


def _write(text: str) -> None:
    """Losing the terminal is no reason to lose the run."""
    if sys.stderr is not None:
        with suppress(OSError):
            sys.stderr.write(text)
            sys.stderr.flush()
