"""What one epoch taught the tracker, as linear measurements that another filter can weigh anew."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from zsrm_ros.arrays import Floats
from zsrm_ros.estimate.tracking.receiver_state import ReceiverState

REACH_SIGMAS = 15.0  # A slope of the likelihood that shows no peak is taken to end this far off.
NOTHING_LEARNT = 1e-7  # of the information that the belief had
ROUNDING_M2 = 1e-8


class Lesson(NamedTuple):
    """Independent measurements of the tracker's unknowns, each with unit variance."""

    design: Floats
    residuals: Floats  # about the mean after the epoch

    @classmethod
    def between(cls, before: ReceiverState, after: ReceiverState, weight: float) -> Lesson:
        """One Gaussian over the other, to the power `weight`. It holds the shadows' part too."""
        rounding_m2 = ROUNDING_M2 * np.eye(len(before.mean))
        # Along these axes both are independent, and the first has unit variance.
        variances, axes = eigh(after.covariance + rounding_m2, before.covariance + rounding_m2)
        variances = np.maximum(variances, ROUNDING_M2)
        slopes = (after.mean - before.mean) @ axes
        least = np.abs(slopes) / np.sqrt(variances) / REACH_SIGMAS
        information = np.maximum(1 / variances - 1, least)
        learnt = information > NOTHING_LEARNT
        roots = np.sqrt(weight * information[learnt])
        return cls((axes[:, learnt] * roots).T, weight * slopes[learnt] / roots)
