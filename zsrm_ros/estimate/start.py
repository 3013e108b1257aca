"""Where a belief starts: anywhere in a square about the place that best fits the ranges."""

from itertools import combinations

import numpy as np

from zsrm_ros.arrays import Floats
from zsrm_ros.estimate.belief import FIRST_POWER, KNOWN_HEIGHT_SIGMA_M, Belief, with_new_clock
from zsrm_ros.estimate.grid import Grid
from zsrm_ros.estimate.look import Look
from zsrm_ros.estimate.raster import NO_ECHO_M
from zsrm_ros.estimate.receiver_state import CLOCK, PLACE, UP, Ranges, ReceiverState
from zsrm_ros.estimate.reception import LOS_SHARE, range_model
from zsrm_ros.estimate.scoring import score
from zsrm_ros.gnss.frames import LocalFrame
from zsrm_ros.gnss.least_squares import robust_fit
from zsrm_ros.settings import Settings

FIRST_HEIGHT_SIGMA_M = 15.0
SPREAD_SHARE = 0.25  # The first belief's sigma, so that the area reaches two of them each way.
UNKNOWN_M = 1e4
BEST_SIGNALS = 8  # Every three of these propose a place.
PROPOSAL_SIGMA_M = 3.0  # Three ranges leave their noise in the others' residuals.
ELSEWHERE_ODDS = 1e-5  # that the vehicle has left the area about its last fix
_FREE = [0, 1, CLOCK]


def fresh_belief(look: Look, settings: Settings, last: Belief | None, elapsed_s: float) -> Belief:
    """The height and the biases carry over from `last`, and the area stays there if it can."""
    signals, frame, size_m = look.signals, look.site.frame, settings.area_size_m
    rough_m = frame.from_ecef(signals.receiver_ecef_m)
    receiver = ReceiverState(np.r_[rough_m, 0.0], np.eye(4) * UNKNOWN_M**2)
    if last is not None:
        if last.is_near:
            rough_m = frame.from_ecef(last.position_ecef_m)
        rise_m = LocalFrame.at(last.position_ecef_m).height_m - last.point_m[UP]
        receiver = last.receiver.receiver_only().stepped(np.eye(4)[UP] * rise_m)
    receiver = receiver.ready_for(signals, elapsed_s)
    for axis in (0, 1):
        receiver = receiver.restarted(axis, rough_m[axis], size_m * SPREAD_SHARE)
    if look.known_up_m is not None:
        receiver = receiver.restarted(UP, look.known_up_m, KNOWN_HEIGHT_SIGMA_M)
    receiver = with_new_clock(receiver, look)
    if receiver.covariance[UP, UP] > FIRST_HEIGHT_SIGMA_M**2:
        receiver = receiver.restarted(UP, _fitted_up_m(receiver, look), FIRST_HEIGHT_SIGMA_M)

    step_m = np.zeros(4)
    step_m[_FREE] = _best_step_m(
        receiver.ranges(signals, frame), look, settings, bool(last and last.is_near)
    )
    receiver = with_new_clock(receiver.stepped(step_m), look)
    return Belief(
        frame, Grid.bell(receiver.mean[PLACE], size_m, size_m * SPREAD_SHARE), receiver, FIRST_POWER
    )


def _fitted_up_m(receiver: ReceiverState, look: Look) -> float:
    ranges = receiver.ranges(look.signals, look.site.frame)
    prior_weights = 1 / receiver.covariance.diagonal()
    prior_weights[_FREE] = UNKNOWN_M**-2
    fit = robust_fit(ranges.design, ranges.residual_m, look.reception.trust, prior_weights)
    return float(receiver.mean[UP] + fit.estimate[UP])


def _best_step_m(ranges: Ranges, look: Look, settings: Settings, is_near: bool) -> Floats:
    """In east, north and clock. With few signals, one late range can drag a fit out of the area."""
    reception, design = look.reception, ranges.design[:, _FREE]
    best = np.argsort(-reception.trust, kind="stable")[:BEST_SIGNALS]
    triples = np.array(list(combinations(best, 3)))
    steps_m = (np.linalg.pinv(design[triples]) @ ranges.residual_m[triples, None])[..., 0]
    residual_m = ranges.residual_m[:, None] - design @ steps_m.T
    sigma_m = np.hypot(reception.sigma_m, PROPOSAL_SIGMA_M)
    visible, no_echo_m = np.full(residual_m.shape, LOS_SHARE), np.full(residual_m.shape, NO_ECHO_M)
    model = range_model(reception, visible, no_echo_m, residual_m, sigma_m, settings)
    posterior = score(model, np.ones(len(triples)), PROPOSAL_SIGMA_M, 1.0).posterior
    inside = np.abs(steps_m[:, PLACE]).max(axis=1) < settings.area_size_m / 2
    if is_near and posterior @ inside > ELSEWHERE_ODDS:
        return np.zeros(3)
    apart_m = np.linalg.norm(steps_m[:, None, PLACE] - steps_m[:, PLACE], axis=2)
    near = posterior * (apart_m < settings.area_size_m / 2)
    heaviest = near[near.sum(axis=1).argmax()]
    return heaviest @ steps_m / heaviest.sum()
