"""The odometer's state, and rival Gaussian hypotheses about it."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from zsrm_ros.arrays import Bools, Floats, Ints
from zsrm_ros.compiled import lean_kernel

# East, north, up and clock, summed over the steps whose errors are not yet made good.
WAY = slice(0, 4)
# The rear axle: its distance since the last epoch, and that distance's rates.
DISTANCE, SPEED, ACCELERATION = 4, 5, 6
# The turn since the last epoch, its integral over time, and its rate.
SWEPT, TURN, YAW_RATE = 7, 8, 9
HEADING = 10  # counter-clockwise from east
SLOPE, CLOCK_STEP, CLOCK_RATE, LEVER = 11, 12, 13, 14
WHEEL_SCALE, WHEEL_DELAY, GYRO_BIAS, GYRO_SCALE, GYRO_DELAY = 15, 16, 17, 18, 19
SIZE = 20

STANDING, STRAIGHT, TURNING, REVERSING = range(4)
MAX_HYPOTHESES = 6
NEGLIGIBLE = 1e-5
SAME_SIGMAS = 2.0  # Hypotheses of one mode that are nearer than this are one.


@dataclass(frozen=True)
class Hypotheses:
    """A row each."""

    weights: Floats
    modes: Ints
    means: Floats
    covariances: Floats

    def __len__(self) -> int:
        return len(self.weights)

    def select(self, rows: Bools | Ints) -> Hypotheses:
        """Copies, which may be changed."""
        return Hypotheses(*(values[rows] for values in vars(self).values()))

    def reduced(self) -> Hypotheses:
        """The few that differ and matter, likeliest first."""
        order = np.argsort(-self.weights, kind="stable")
        found = self.select(order[self.weights[order] > NEGLIGIBLE * self.weights.max()])
        count = _merge(found.weights, found.modes, found.means, found.covariances, np.empty(SIZE))
        found.weights[:] /= found.weights[:count].sum()
        return found.select(np.argsort(-found.weights[:count], kind="stable"))

    def moments(self) -> tuple[Floats, Floats]:
        """Of the whole mixture, with headings taken about the likeliest one."""
        apart = self.means - self.means[0]
        apart[:, HEADING] = (apart[:, HEADING] + math.pi) % math.tau - math.pi
        shift = self.weights @ apart
        apart -= shift
        within = (self.weights @ self.covariances.reshape(len(self), -1)).reshape(SIZE, SIZE)
        return self.means[0] + shift, within + (apart.T * self.weights) @ apart

    def restart(self, index: int, value: float, sigma: float) -> None:
        self.means[:, index] = value
        self.covariances[:, index] = self.covariances[:, :, index] = 0.0
        self.covariances[:, index, index] = sigma**2

    def condition(self, rows: Floats, values: Floats, variances: Floats) -> Floats:
        """A Kalman update of each by its own measurement, in place. Returns their densities."""
        densities = np.ones(len(self))
        _condition(self.means, self.covariances, rows, values, variances, densities, np.empty(SIZE))
        return densities


def warm_up() -> None:
    one = Hypotheses(np.ones(1), np.zeros(1, np.int64), np.ones((1, SIZE)), np.eye(SIZE)[None])
    one.reduced().condition(np.ones((1, SIZE)), np.ones(1), np.ones(1))


@lean_kernel
def _condition(
    means: Floats, covariances: Floats, rows: Floats, values: Floats, variances: Floats,
    densities: Floats, linked: Floats,
) -> None:  # fmt: skip
    for one in range(len(means)):
        if variances[one] == np.inf:
            continue
        surprise, total = values[one], variances[one]
        for i in range(SIZE):
            linked[i] = 0.0
            for j in range(SIZE):
                linked[i] += covariances[one, i, j] * rows[one, j]
            surprise -= rows[one, i] * means[one, i]
            total += rows[one, i] * linked[i]
        for i in range(SIZE):
            means[one, i] += linked[i] * surprise / total
            for j in range(SIZE):
                covariances[one, i, j] -= linked[i] * linked[j] / total
        # Student's t with four degrees of freedom, so that no surprise leaves nothing standing.
        densities[one] = 0.375 / math.sqrt(total) * (1 + surprise**2 / total / 4) ** -2.5


@lean_kernel
def _merge(weights: Floats, modes: Ints, means: Floats, covariances: Floats, apart: Floats) -> int:
    """Each joins its nearest better one, or stays. Those that stay are moved to the front."""
    count = 1
    for one in range(1, len(weights)):
        nearest, least = 0, np.inf
        for other in range(count):
            turned = (means[one, HEADING] - means[other, HEADING] + math.pi) % math.tau - math.pi
            spread = covariances[one, HEADING, HEADING] + covariances[other, HEADING, HEADING]
            distance = 0.0 if modes[one] == modes[other] == STANDING else turned**2 / spread
            for i in (SPEED, CLOCK_RATE):
                spread = covariances[one, i, i] + covariances[other, i, i] + 1e-6
                distance += (means[one, i] - means[other, i]) ** 2 / spread
            if modes[one] != modes[other]:
                distance += 1e3
            if distance < least:
                nearest, least = other, distance
        share = weights[one] / (weights[one] + weights[nearest])
        if least > SAME_SIGMAS**2 and count < MAX_HYPOTHESES:
            nearest, share = count, 1.0
            weights[count], modes[count] = weights[one], modes[one]
            count += 1
        elif least < 1e3:
            weights[nearest] += weights[one]
        else:
            continue
        for i in range(SIZE):
            apart[i] = means[one, i] - means[nearest, i]
        apart[HEADING] = (apart[HEADING] + math.pi) % math.tau - math.pi
        for i in range(SIZE):
            means[nearest, i] += share * apart[i]
            for j in range(SIZE):
                theirs = covariances[nearest, i, j] + share * apart[i] * apart[j]
                covariances[nearest, i, j] = (1 - share) * theirs + share * covariances[one, i, j]
    return count
