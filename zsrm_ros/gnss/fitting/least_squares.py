"""Weighted and robust linear least squares, for position and velocity alike."""

from dataclasses import dataclass

import numpy as np

from zsrm_ros.arrays import Floats
from zsrm_ros.compiled import lean_kernel

_RIDGE = 1e-12  # A degenerate sky gives a vast covariance, not an exception.
_PLAIN = np.array([np.inf])
# Cauchy's loss has local minima. Tightening it by stages finds the deep one.
_ROBUST_SCALES = np.array([np.inf, 16.0, 8.0, 4.0, 2.0, 2.0, 2.0, 2.0])


@dataclass(frozen=True)
class Fit:
    estimate: Floats
    covariance: Floats
    residuals: Floats


def weighted_fit(design: Floats, values: Floats, weights: Floats, prior_weights: Floats) -> Fit:
    """Weights are inverse variances. Each unknown's prior is centred on zero."""
    return _fit(design, values, weights, prior_weights, _PLAIN)


def robust_fit(design: Floats, values: Floats, weights: Floats, prior_weights: Floats) -> Fit:
    """The same under Cauchy's loss, so that a few wild values barely count."""
    return _fit(design, values, weights, prior_weights, _ROBUST_SCALES)


def _fit(design: Floats, values: Floats, weights: Floats, priors: Floats, scales: Floats) -> Fit:
    rows, size = design.shape
    if not len(values) == len(weights) == rows or len(priors) != size:
        raise ValueError("a fit takes a value and a weight per row, and a prior per column")
    given = [np.ascontiguousarray(each, float) for each in (design, values, weights, priors)]
    system, residuals = np.empty((size, size + 1)), np.zeros(rows)
    _reweigh(given[0], given[1], given[2], given[3], scales, system, residuals)
    return Fit(system[:, size], system[:, :size], residuals)


@lean_kernel
def _reweigh(
    design: Floats,
    values: Floats,
    weights: Floats,
    priors: Floats,
    scales: Floats,
    system: Floats,
    residuals: Floats,
) -> None:
    """`system` holds the normal equations, then their inverse with the estimate beside it."""
    rows, size = design.shape
    for stage in range(len(scales)):
        for i in range(size):
            for j in range(size + 1):
                system[i, j] = priors[i] + _RIDGE if i == j else 0.0
        for row in range(rows):
            scaled = residuals[row] / scales[stage]
            weight = weights[row] / (1 + weights[row] * scaled * scaled)
            for i in range(size):
                system[i, size] += weight * design[row, i] * values[row]
                for j in range(size):
                    system[i, j] += weight * design[row, i] * design[row, j]
        for k in range(size):  # Gauss-Jordan. A positive definite matrix needs no pivoting.
            pivot = _RIDGE if system[k, k] < _RIDGE else system[k, k]
            system[k, k] = 1.0
            for j in range(size + 1):
                system[k, j] /= pivot
            for i in range(size):
                if i != k:
                    factor, system[i, k] = system[i, k], 0.0
                    for j in range(size + 1):
                        system[i, j] -= factor * system[k, j]
        for row in range(rows):
            residuals[row] = values[row]
            for i in range(size):
                residuals[row] -= design[row, i] * system[i, size]
