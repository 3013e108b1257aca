"""Soft matching: classes, ranges and regions weigh a belief instead of cutting a set."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from zsrm_ros.arrays import Floats
from zsrm_ros.estimate.belief import KNOWN_HEIGHT_SIGMA_M, Belief
from zsrm_ros.estimate.grid import Grid
from zsrm_ros.estimate.look import Look
from zsrm_ros.estimate.raster import nothing_predicted, predict
from zsrm_ros.estimate.receiver_state import PLACE, REST, SIZE, UP, Ranges
from zsrm_ros.estimate.reception import (
    LOS_SHARE,
    absence_likelihood,
    range_model,
    visibility,
)
from zsrm_ros.estimate.scoring import score
from zsrm_ros.estimate.unmapped import unmodelled_blockage
from zsrm_ros.geometry.regions import SatelliteRegions
from zsrm_ros.settings import Settings

IN_BUILDING = 0.02  # how likely a place in a footprint is, over one outside


@dataclass(frozen=True)
class Weighed:
    belief: Belief
    log_evidence: float
    on_time: Floats  # per signal, the probability that its range fits the direct path


def weigh(
    belief: Belief, look: Look, regions: Sequence[SatelliteRegions] | None, settings: Settings
) -> Weighed:
    """Bayes' rule, with the likelihood raised to its power. Without regions, by ranges alone."""
    grid, power, received = belief.grid, belief.power, len(look.signals)
    cells = np.flatnonzero(grid.mass)
    prior = grid.mass.ravel()[cells]
    if regions is None or look.site.scene is None:
        prediction = nothing_predicted(len(look.directions), len(cells))
        unmodelled = np.full(len(look.directions), 1 - LOS_SHARE)
    else:
        prediction = predict(grid, cells, look.site.scene, regions)
        unmodelled = unmodelled_blockage(look.site.scene, belief.point_m, look.directions)
    visible = visibility(prediction, unmodelled, settings)
    by_place = absence_likelihood(visible[received:]) * (
        1 - prediction.built_on * (1 - IN_BUILDING)
    )
    prior = prior * by_place**power
    place_evidence = prior.sum()

    ranges = belief.receiver.ranges(look.signals, belief.frame)
    slopes, rest_m2 = belief.receiver.given_place
    rows, columns = np.divmod(cells, grid.mass.shape[1])
    offsets_m = (
        np.stack([grid.axes_m[0][rows], grid.axes_m[1][columns]]) - belief.point_m[PLACE, None]
    )
    gradients = ranges.design[:, PLACE] + ranges.design[:, REST] @ slopes
    residual_m = ranges.residual_m[:, None] - gradients @ offsets_m
    model = range_model(
        look.reception, visible[:received], prediction.delay_m[:received], residual_m, settings
    )

    # What the unknowns do to all ranges alike is summed over; the remainder is taken as noise.
    trust = look.reception.los_probability / model.sigma_m**2
    common = trust @ ranges.design[:, REST] / max(trust.sum(), 1e-12)
    own = ranges.design[:, REST] - common
    sigma_m = np.sqrt(model.sigma_m**2 + np.einsum("ij,jk,ik->i", own, rest_m2, own))
    clock_sigma_m = float(np.sqrt(common @ rest_m2 @ common))
    found = score(replace(model, sigma_m=sigma_m), prior / place_evidence, clock_sigma_m, power)

    mass = np.zeros(grid.mass.shape)
    mass.ravel()[cells] = prior * found.likelihood / place_evidence
    grid = Grid(grid.origin_m, mass)
    weights = found.pull
    if look.known_up_m is not None:
        ranges = Ranges(
            np.vstack([ranges.design, np.eye(SIZE)[UP]]),
            np.r_[ranges.residual_m, look.known_up_m - belief.point_m[UP]],
        )
        weights = np.r_[weights, KNOWN_HEIGHT_SIGMA_M**-2]
    receiver = belief.receiver.updated(ranges, power * weights, *grid.moments)
    log_evidence = found.log_evidence + float(np.log(place_evidence))
    return Weighed(replace(belief, grid=grid, receiver=receiver), log_evidence, found.on_time)
