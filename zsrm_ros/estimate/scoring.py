"""The likelihood of an epoch's classes and ranges at each cell, summed over the clock."""

from dataclasses import dataclass

import numpy as np

from zsrm_ros.arrays import Floats
from zsrm_ros.compiled import kernel

CLOCK_SPAN_SIGMAS = 2.5
CLOCK_STEP_M = 1.5
MAX_CLOCKS = 33
_T3_PEAK = 0.3676  # the density of Student's t with three degrees of freedom, at zero
_WORTH_WEIGHING = 1e-4  # of the highest posterior


@dataclass(frozen=True)
class RangeModel:
    """Each range's error is on time, late, or a known echo. Arrays are (satellites, cells)."""

    residual_m: Floats  # at the most likely clock
    on_time: Floats  # the weights of the three kinds
    late: Floats
    echoed: Floats
    delay_m: Floats
    sigma_m: Floats  # (satellites,) of a range that is on time
    late_scale_m: float
    echo_sigma_m: float


@dataclass(frozen=True)
class Score:
    likelihood: Floats  # (cells,) with a mean of one under the prior
    log_evidence: float
    on_time: Floats  # (satellites,) the posterior probability of that kind
    pull: Floats  # (satellites,) each range's weight in a least-squares fit, 1/m^2


def score(model: RangeModel, prior: Floats, clock_sigma_m: float, power: float) -> Score:
    """`prior` weighs the cells. The likelihood is raised to `power`, as errors are correlated."""
    half = min(int(CLOCK_SPAN_SIGMAS * clock_sigma_m / CLOCK_STEP_M) + 2, MAX_CLOCKS // 2)
    standard = np.linspace(-CLOCK_SPAN_SIGMAS, CLOCK_SPAN_SIGMAS, 2 * half + 1)
    clock_prior = np.exp(-(standard**2) / 2)
    terms = (
        *(model.residual_m, model.on_time, model.late, model.echoed, model.delay_m, model.sigma_m),
        *(model.late_scale_m, model.echo_sigma_m, standard * clock_sigma_m),
    )
    joint = np.ones((len(standard), len(prior)))
    _multiply(*terms, joint)
    joint = (joint + 1e-300) ** power * (clock_prior / clock_prior.sum())[:, None]
    likelihood = joint.sum(axis=0)
    evidence = float(likelihood @ prior)
    posterior = joint * (prior / evidence)
    on_time, pull = np.zeros((2, len(model.sigma_m)))
    _weigh(*terms, posterior, _WORTH_WEIGHING * posterior.max(), on_time, pull)
    return Score(likelihood / evidence, float(np.log(evidence)), on_time, pull)


@kernel
def _bell(residual: float, sigma: float) -> float:
    """Student's t with three degrees of freedom."""
    return _T3_PEAK * 9 * sigma**3 / (3 * sigma**2 + residual**2) ** 2


@kernel
def _tail(residual: float, sigma: float, scale: float) -> float:
    """A Lomax density over delays, whose edge at zero the noise rounds off."""
    edge = 0.5 + 0.5 * residual / np.sqrt(residual**2 + sigma**2)
    return edge * scale / (scale + abs(residual)) ** 2


@kernel
def _multiply(
    residual: Floats, on_time: Floats, late: Floats, echoed: Floats, delay: Floats, sigmas: Floats,
    late_scale: float, echo_sigma: float, clocks: Floats, joint: Floats,
) -> None:  # fmt: skip
    for row in range(len(sigmas)):
        sigma = sigmas[row]
        wide = np.sqrt(sigma**2 + echo_sigma**2)
        for step in range(len(clocks)):
            clock, product = clocks[step], joint[step]
            for cell in range(len(product)):
                error = residual[row, cell] - clock
                product[cell] *= late_scale * (
                    on_time[row, cell] * _bell(error, sigma)
                    + late[row, cell] * _tail(error, sigma, late_scale)
                    + echoed[row, cell] * _bell(error - delay[row, cell], wide)
                )


@kernel
def _weigh(
    residual: Floats, on_time: Floats, late: Floats, echoed: Floats, delay: Floats, sigmas: Floats,
    late_scale: float, echo_sigma: float, clocks: Floats, posterior: Floats, least: float,
    shares: Floats, pulls: Floats,
) -> None:  # fmt: skip
    for step in range(len(clocks)):
        for cell in range(posterior.shape[1]):
            if posterior[step, cell] < least:
                continue
            for row in range(len(sigmas)):
                sigma, error = sigmas[row], residual[row, cell] - clocks[step]
                wide = np.sqrt(sigma**2 + echo_sigma**2)
                direct = on_time[row, cell] * _bell(error, sigma)
                other = late[row, cell] * _tail(error, sigma, late_scale)
                other += echoed[row, cell] * _bell(error - delay[row, cell], wide)
                share = posterior[step, cell] * direct / (direct + other)
                shares[row] += share
                pulls[row] += share * 4 / (3 * sigma**2 + error**2)
