"""The likelihood of an epoch's ranges at each cell, summed over the clock.

The densities are those of `classify.errors`, in single precision and compiled.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from zsrm_ros.arrays import Floats, Ints
from zsrm_ros.classify.errors import FALSE_LOCK_SPAN_M
from zsrm_ros.compiled import lean_kernel, subroutine

CLOCK_SPAN_SIGMAS = 2.5
CLOCK_STEP_M = 1.5
MAX_CLOCKS = 17
SAMPLES = 96  # of the posterior, over which each range's pull is averaged
_LEAST_WEIGHT = 1e-4
_QUANTILES = (np.arange(SAMPLES) + 0.5) / SAMPLES
_F: Any = np.float32


class RangeModel(NamedTuple):
    """Each range's error is on time, late, or a known echo. Arrays are (satellites, cells)."""

    residual_m: Floats  # at the most likely clock
    on_time: Floats  # the shares of the three kinds
    late: Floats
    echoed: Floats
    delay_m: Floats
    shapes: Floats  # (satellites, 4): sigma on time, an echo's, the late scale, false locks' share


@dataclass(frozen=True)
class Score:
    """The last two are Gaussian stand-ins for the ranges, which pull on the unknowns as they do."""

    posterior: Floats  # (cells,)
    samples: Ints  # cells drawn from it
    on_time: Floats  # (satellites,) the posterior probability of that kind
    widening: Floats  # (satellites,) how its log density would rise with the log of its sigma
    weights: Floats  # (satellites,) 1/m^2
    residual_m: Floats  # (satellites,) at the samples' mean place, with the prior's clock


def clocks_for(sigma_m: float) -> Floats:
    """The offsets of the clock to sum over."""
    half = min(math.ceil(CLOCK_SPAN_SIGMAS * sigma_m / CLOCK_STEP_M), MAX_CLOCKS // 2)
    return np.arange(-half, half + 1.0, dtype=np.float64) * (
        sigma_m * min(CLOCK_SPAN_SIGMAS / half, math.sqrt(3))
    )


def score(model: RangeModel, log_prior: Floats, clock_sigma_m: float, power: float) -> Score:
    """The ranges' likelihood is raised to `power`, as their errors persist."""
    clocks_m, (satellites, cells) = clocks_for(clock_sigma_m), model.residual_m.shape
    model = RangeModel(*(np.ascontiguousarray(values, _F) for values in model))
    densities = np.empty((satellites, len(clocks_m) * cells), _F)
    _fill(*model, clocks_m, densities)
    joint = power * np.log(densities, out=densities).sum(axis=0).reshape(-1, cells) + log_prior
    joint -= ((clocks_m / clock_sigma_m) ** 2 / 2)[:, None]
    joint = np.exp(joint - joint.max())

    # Drawn along the cells, so that the samples' mean place is close to the posterior's.
    running = joint.T.cumsum()
    samples, steps = np.divmod(np.searchsorted(running, _QUANTILES * running[-1]), len(clocks_m))
    sums = np.zeros((4, satellites))
    _sum_pulls(*model, samples, clocks_m[steps], sums)
    on_time, weights, pulls, widening = sums / SAMPLES
    weights += _LEAST_WEIGHT
    residual_m = clocks_m[steps].mean() + pulls / weights
    return Score(joint.sum(axis=0) / running[-1], samples, on_time, widening, weights, residual_m)


def warm_up() -> None:
    """Compile the kernels, so that the first epoch does not wait for them."""
    one = np.ones((1, 1))
    score(RangeModel(one, one, one, one, one, np.ones((1, 4))), np.ones(1), 1.0, 1.0)


@subroutine
def _bell(error: float, sigma: float) -> float:
    """Student's t with three degrees of freedom."""
    spread = _F(3.0) * sigma * sigma + error * error
    return _F(3.308) * sigma * sigma * sigma / (spread * spread)


@subroutine
def _tail(error: float, sigma: float, scale: float, false_lock: float) -> float:
    """A Lomax density over delays, whose edge at zero the noise rounds off."""
    edge = _F(1.5) + _F(1.5) * error / math.sqrt(error * error + sigma * sigma)
    fall = scale / (scale + abs(error))
    late = edge * ((_F(1.0) - false_lock) / scale) * (fall * fall) * (fall * fall)
    return late + false_lock / _F(FALSE_LOCK_SPAN_M)


@lean_kernel
def _fill(
    residual: Floats, on_time: Floats, late: Floats, echoed: Floats, delay: Floats, shapes: Floats,
    clocks: Floats, densities: Floats,
) -> None:  # fmt: skip
    rows, cells = residual.shape
    for row in range(rows):
        sigma, wide, scale, lock = shapes[row, 0], shapes[row, 1], shapes[row, 2], shapes[row, 3]
        for step in range(len(clocks)):
            clock, found = _F(clocks[step]), densities[row, step * cells : (step + 1) * cells]
            for cell in range(cells):
                error = residual[row, cell] - clock
                found[cell] = (
                    on_time[row, cell] * _bell(error, sigma)
                    + late[row, cell] * _tail(error, sigma, scale, lock)
                    + echoed[row, cell] * _bell(error - delay[row, cell], wide)
                )


@lean_kernel
def _sum_pulls(
    residual: Floats, on_time: Floats, late: Floats, echoed: Floats, delay: Floats, shapes: Floats,
    cells: Ints, clocks: Floats, sums: Floats,
) -> None:  # fmt: skip
    """Per range, the sums of: being on time, its weight, and the fall of its log density."""
    for row in range(len(shapes)):
        sigma, wide, scale, lock = shapes[row, 0], shapes[row, 1], shapes[row, 2], shapes[row, 3]
        for sample in range(len(cells)):
            cell = cells[sample]
            error = residual[row, cell] - _F(clocks[sample])
            off_echo = error - delay[row, cell]
            direct = on_time[row, cell] * _bell(error, sigma)
            echo = echoed[row, cell] * _bell(off_echo, wide)
            before = late[row, cell] * _tail(error - _F(0.5), sigma, scale, lock)
            after = late[row, cell] * _tail(error + _F(0.5), sigma, scale, lock)
            total = direct + echo + (before + after) / 2
            by_direct = direct * 4 / (3 * sigma**2 + error**2)
            by_echo = echo * 4 / (3 * wide**2 + off_echo**2)
            sums[0, row] += direct / total
            sums[1, row] += (by_direct + by_echo) / total
            sums[2, row] += (by_direct * error + by_echo * off_echo + before - after) / total
            sums[3, row] += (by_direct * error**2 - direct) / total
