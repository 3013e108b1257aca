"""A Kalman update with measurements that are each either good or wild.

The likelihood has several peaks. Expectation-maximisation climbs it from several starts, and the
peaks that it finds are merged by their weights, so that doubt shows in the covariance.
"""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from zsrm_ros.arrays import Floats

ITERATIONS = 4
FIRST_WIDENING = 3.0  # Good measurements look this much noisier at first, which widens each basin.
MAX_STARTS = 9
WILD_FREEDOM = 2.0  # of the wild measurements' Student t


@dataclass(frozen=True)
class Measurements:
    """A row each. `design` covers the first states; the rest follow by their covariance."""

    design: Floats
    values: Floats
    sigmas: Floats  # if good
    trust: Floats  # the probability of being good
    wild_sigmas: Floats
    shares: Floats  # how much of an independent measurement each is

    @classmethod
    def joined(cls, parts: list[Measurements]) -> Measurements:
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))


def mixture_update(
    state: Floats, covariance: Floats, measured: Measurements
) -> tuple[Floats, Floats]:
    """The posterior's mean and covariance."""
    seen = measured.design.shape[1]
    prior_information = np.linalg.inv(covariance[:seen, :seen])
    innovations = measured.values - measured.design @ state[:seen]

    def solve(weights: Floats) -> tuple[Floats, Floats]:
        weighted = measured.design.T * (weights * measured.shares)[:, None, :]
        spreads = np.linalg.inv(weighted @ measured.design + prior_information)
        return np.einsum("kij,kj->ki", spreads, weighted @ innovations), spreads

    # The prediction with wild weights comes first, to tame measurements that are far out.
    calm = solve(_weigh(measured, innovations[None], np.inf)[0])[0]
    tamed = _weigh(measured, innovations - calm @ measured.design.T, np.inf)[0]
    changes, spreads = solve(_starting_weights(measured, tamed[0]))
    for widening in np.geomspace(FIRST_WIDENING, 1.0, ITERATIONS):
        residuals = innovations - changes @ measured.design.T
        changes, spreads = solve(_weigh(measured, residuals, widening)[0])

    density = _weigh(measured, innovations - changes @ measured.design.T, 1.0)[1]
    log_mass = np.log(density) @ measured.shares + np.linalg.slogdet(spreads)[1] / 2
    log_mass -= np.einsum("ki,ij,kj->k", changes, prior_information, changes) / 2
    mass = np.exp(TEMPER * (log_mass - log_mass.max()))
    mass /= mass.sum()
    change = mass @ changes
    apart = changes - change
    spread = np.tensordot(mass, spreads, 1) + (apart.T * mass) @ apart

    gain = covariance[:, :seen] @ prior_information
    updated = covariance + gain @ (spread - covariance[:seen, :seen]) @ gain.T
    return state + gain @ change, (updated + updated.T) / 2


TEMPER = 1.0


def _starting_weights(measured: Measurements, wild_weights: Floats) -> Floats:
    """All wild; the trusted ones good; and the same with each of the most trusted left out."""
    good = measured.trust**2 / measured.sigmas**2 * (wild_weights * measured.wild_sigmas**2) ** 2
    doubted = np.argsort(-good, kind="stable")[: MAX_STARTS - 2]
    weights = np.tile(good, (len(doubted) + 2, 1))
    weights[np.arange(len(doubted)), doubted] = 0.0
    weights[-1] = 0.0
    return weights + wild_weights


def _weigh(measured: Measurements, residuals: Floats, widening: float) -> tuple[Floats, Floats]:
    """Each residual's weight in the next solution, and its density."""
    precision = (measured.sigmas * widening) ** -2
    good = measured.trust * np.sqrt(precision / (2 * np.pi)) * np.exp(-precision * residuals**2 / 2)
    wild_variance = WILD_FREEDOM * measured.wild_sigmas**2 + residuals**2
    wild = (1 - measured.trust) * measured.wild_sigmas**2 * wild_variance**-1.5
    density = good + wild
    return (good * precision + wild * (WILD_FREEDOM + 1) / wild_variance) / density, density
