"""A probability over square cells of the ground, and what can be done with it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import ive

from zsrm_ros.arrays import Floats
from zsrm_ros.compiled import lean_kernel

CELL_M = 1.0  # the finest. A wider belief has cells of twice the side, and so on.
MAX_CELLS = 64  # along a side
NEGLIGIBLE = 1e-5  # of the highest cell
SPARED = 5e-4  # the probability that may be cut off each side, to keep the cells fine
WIDEST_BLUR_CELLS = 8.0


@dataclass(frozen=True, eq=False)
class Grid:
    """`mass[i, j]` lies `i` cells east and `j` north of `origin_m`, and all sum to one.

    A step moves the origin and not the cells, so that no resampling blurs them.
    """

    origin_m: Floats
    mass: Floats
    cell_m: float = CELL_M

    @classmethod
    def bell(cls, centre_m: Floats, size_m: float, sigma_m: float) -> Grid:
        """A Gaussian, cut to a square."""
        cell_m = _cell_at_least_m(size_m / MAX_CELLS)
        cells = int(size_m / cell_m)
        offsets_m = (np.arange(cells) - (cells - 1) / 2) * cell_m
        along = np.exp(-((offsets_m / sigma_m) ** 2) / 2)
        return cls(centre_m + offsets_m[0], np.outer(along, along) / along.sum() ** 2, cell_m)

    @property
    def centre_m(self) -> Floats:
        return self.origin_m + (np.array(self.mass.shape) - 1) * self.cell_m / 2

    @property
    def size_m(self) -> float:
        """The side of the square that holds all cells."""
        return max(self.mass.shape) * self.cell_m

    @cached_property
    def axes_m(self) -> tuple[Floats, Floats]:
        """The cells' east and north coordinates."""
        rows, columns = self.mass.shape
        east_m, north_m = self.origin_m
        return east_m + np.arange(rows) * self.cell_m, north_m + np.arange(columns) * self.cell_m

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """The mean, and the covariance about it."""
        by_east, by_north = self.mass.sum(axis=1), self.mass.sum(axis=0)
        mean_m = np.array([by_east @ self.axes_m[0], by_north @ self.axes_m[1]])
        east_m, north_m = self.axes_m[0] - mean_m[0], self.axes_m[1] - mean_m[1]
        both_m2, own_m2 = east_m @ self.mass @ north_m, self.cell_m**2 / 12
        east_m2, north_m2 = by_east @ east_m**2 + own_m2, by_north @ north_m**2 + own_m2
        return mean_m, np.array([[east_m2, both_m2], [both_m2, north_m2]])

    def moved(self, step_m: Floats) -> Grid:
        return Grid(self.origin_m + step_m, self.mass, self.cell_m)

    def weighed(self, weights: Floats) -> Grid:
        mass = self.mass * weights
        return Grid(self.origin_m, mass / mass.sum(), self.cell_m)

    def spread(self, *components: tuple[float, Floats]) -> Grid:
        """Convolve with a mixture of Gaussians, each a weight and a covariance. The grid grows."""
        widest_m2 = max(max(by_m2[0, 0], by_m2[1, 1]) for _, by_m2 in components)
        cell_m = _cell_at_least_m(math.sqrt(widest_m2) / WIDEST_BLUR_CELLS)
        if cell_m > self.cell_m:
            return self.within(*self._bounds_m(0.0), cell_m).spread(*components)
        margin, area_m2 = _reach(widest_m2 / self.cell_m**2), self.cell_m**2
        padded = np.zeros(np.array(self.mass.shape) + 2 * margin)
        padded[margin:-margin, margin:-margin] = self.mass
        mass = np.zeros(padded.shape)
        for weight, by_m2 in components:
            mass += weight * blurred(padded, by_m2 / area_m2)
        return Grid(self.origin_m - margin * self.cell_m, mass / mass.sum(), self.cell_m)

    def trimmed(self) -> Grid:
        """Without the rim of negligible cells, and on the finest cells that the rest allows."""
        kept = self.mass > NEGLIGIBLE * self.mass.max()
        rows, columns = np.flatnonzero(kept.any(axis=1)), np.flatnonzero(kept.any(axis=0))
        mass = (self.mass * kept)[rows[0] : rows[-1] + 1, columns[0] : columns[-1] + 1]
        corner_m = self.origin_m + np.array([rows[0], columns[0]]) * self.cell_m
        grid = Grid(corner_m, mass / mass.sum(), self.cell_m)
        if self.cell_m == CELL_M and max(mass.shape) <= MAX_CELLS:
            return grid
        return grid.within(*grid.window())

    def window(self) -> tuple[Floats, Floats, float]:
        """The corners of nearly all the probability, and the finest cell that covers them."""
        low_m, high_m = self._bounds_m(SPARED)
        cell_m = _cell_at_least_m(float((high_m - low_m).max()) / MAX_CELLS)
        if cell_m < self.cell_m:  # With room to spare, or it would change back at once.
            cell_m = _cell_at_least_m(float((high_m - low_m).max()) / MAX_CELLS * 1.2)
        spare_m = (MAX_CELLS * cell_m - (high_m - low_m)) // (2 * self.cell_m) * self.cell_m
        first_m, last_m = self._bounds_m(0.0)
        return np.maximum(low_m - spare_m, first_m), np.minimum(high_m + spare_m, last_m), cell_m

    def within(self, low_m: Floats, high_m: Floats, cell_m: float) -> Grid:
        """Cut to those corners. Each new cell takes its share of the old ones that it covers."""
        shares = []
        for old_m, start_m, end_m in zip(self.axes_m, low_m, high_m, strict=True):
            count = max(math.ceil((end_m - start_m) / cell_m - 1e-6), 1)
            edges_m = start_m + np.arange(count + 1)[:, None] * cell_m
            shares.append(np.diff(((edges_m - old_m) / self.cell_m).clip(-0.5, 0.5), axis=0))
        mass = shares[0] @ self.mass @ shares[1].T
        return Grid(low_m + cell_m / 2, mass / mass.sum(), cell_m)

    def _bounds_m(self, spared: float) -> tuple[Floats, Floats]:
        ends = np.array([[0, 0], self.mass.shape])
        for axis in (0, 1) if spared else ():
            below = self.mass.sum(axis=1 - axis).cumsum()
            ends[:, axis] = np.searchsorted(below, [spared, 1 - spared]) + np.array([0, 1])
        low_m, high_m = self.origin_m + (ends - 0.5) * self.cell_m
        return low_m, high_m


def _cell_at_least_m(side_m: float) -> float:
    return CELL_M * 2.0 ** math.ceil(math.log2(max(side_m / CELL_M, 1.0)))


def blurred(values: Floats, covariance_cells: Floats) -> Floats:
    """Convolve with a Gaussian, as three passes: east, north and along a diagonal."""
    (east, both), (_, north) = covariance_cells.tolist()
    diagonal = min(abs(both), east, north)
    passes = (1, 0, east - diagonal), (0, 1, north - diagonal), (1, 1 if both > 0 else -1, diagonal)
    for di, dj, variance in passes:
        if variance > 0:
            values = convolve(values, taps(float(f"{variance:.2e}")), di, dj)
    return values


@lru_cache(4096)
def taps(variance_cells: float) -> Floats:
    """The discrete Gaussian, whose variance is exact even far below one cell."""
    reach = _reach(variance_cells)
    weights = ive(np.arange(-reach, reach + 1), variance_cells)
    return weights / weights.sum()


def _reach(variance_cells: float) -> int:
    return 2 + int(3.5 * math.sqrt(variance_cells))


def convolve(values: Floats, weights: Floats, di: int, dj: int) -> Floats:
    """Along the direction (di, dj), with zeros outside."""
    result = np.zeros(values.shape)
    _add_taps(values, weights, di, dj, result)
    return result


@lean_kernel
def _add_taps(values: Floats, weights: Floats, di: int, dj: int, result: Floats) -> None:
    rows, columns = values.shape
    for tap in range(len(weights)):
        shift_i, shift_j = (tap - len(weights) // 2) * di, (tap - len(weights) // 2) * dj
        first, end = max(0, -shift_j), min(columns, columns - shift_j)
        if first < end:
            for i in range(max(0, -shift_i), min(rows, rows - shift_i)):
                target = result[i, first:end]
                source = values[i + shift_i, first + shift_j : end + shift_j]
                for j in range(end - first):
                    target[j] += weights[tap] * source[j]


def warm_up() -> None:
    blurred(np.ones((1, 1)), np.eye(2))
