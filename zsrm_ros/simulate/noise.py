"""Errors as functions of time or distance, so that the sampling rate does not change them."""

import math

import numpy as np

from zsrm_ros.arrays import Floats, Ints

_WAVES = 32


class Noise:
    """Independent processes of unit variance, each a sum of waves with random phases.

    Over an interval x the correlation is exp(-x), or exp(-x^2 / 2) for a smooth one.
    """

    def __init__(self, random: np.random.Generator, count: int, smooth: bool = False) -> None:
        shape = count, _WAVES
        self._rates = random.standard_normal(shape) if smooth else random.standard_cauchy(shape)
        self._phases = random.uniform(0, math.tau, shape)

    def at(self, x: float, which: Ints | int = 0) -> Floats:
        waves = np.cos(self._rates[which] * x + self._phases[which])
        return math.sqrt(2 / _WAVES) * waves.sum(axis=-1)
