"""Measured figures, and the table that shows them."""

import os
import platform
import re
import statistics
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from importlib.metadata import version
from pathlib import Path

import psutil

TIMES = "\N{MULTIPLICATION SIGN}"


class DisagreementError(Exception):
    """Two things that are to be timed side by side do not give the same answer."""


@dataclass(frozen=True)
class Figure:
    name: str
    value: float
    unit: str  # with its leading space, if it takes one
    floor: float | None = None
    target: float | None = None
    at_most: bool = False  # Less is better.

    def meets(self, bound: float | None) -> bool:
        return bound is None or (self.value <= bound if self.at_most else self.value >= bound)

    def cells(self) -> list[str]:
        sign = "≤" if self.at_most else "≥"
        bounds = [
            ""
            if bound is None
            else f"{sign} {bound:,g}{self.unit}" + ": missed" * (not self.meets(bound))
            for bound in (self.floor, self.target)
        ]
        decimals = 0 if self.value >= 100 else 1 if self.value >= 5 else 2
        return [self.name, f"{self.value:,.{decimals}f}{self.unit}", *bounds]


def medians(rounds: Iterable[Iterable[Figure]]) -> Iterator[Figure]:
    """Of each figure. One round ends before the next begins, so a ratio's terms meet one load."""
    for figures in zip(*map(list, rounds), strict=True):
        yield replace(figures[0], value=statistics.median(figure.value for figure in figures))


def table(figures: Sequence[Figure], bounds: bool = True) -> str:
    """Markdown. Figures with a floor come first."""
    ordered = sorted(figures, key=lambda figure: figure.floor is None)
    head = [["Figure", "Measured", "Floor", "Target"], ["---", "---:", "---", "---"]]
    rows = [*head, *(figure.cells() for figure in ordered)]
    return "\n".join(f"| {' | '.join(row if bounds else row[:2])} |" for row in rows)


def hardware() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return (
        f"{model[1] if model else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
        f"{psutil.virtual_memory().total / 1e9:.0f} GB; Python {platform.python_version()}, "
        f"numba {version('numba')}, embreex {version('embreex')}."
    )
