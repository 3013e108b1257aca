"""The paper's three reception conditions, and its vote."""

from enum import IntEnum

import numpy as np

from zsrm_ros.arrays import Ints


class SignalClass(IntEnum):
    NLOS_ONLY = 0  # in a building's shadow
    LOS_ONLY = 1
    LOS_NLOS = 2  # in view, and a wall reflects it to the antenna as well


SPLIT = -1  # in place of a class, where the classifiers disagree
CLASS_NAMES = ("NLOS-only", "LOS-only", "LOS+NLOS")


def unanimous(votes: Ints) -> Ints:
    """From votes of shape (classifiers, n): the class that all give, or SPLIT."""
    return np.where((votes == votes[0]).all(axis=0), votes[0], SPLIT)


def as_los(classes: Ints) -> Ints:
    """ZSM's two classes, in which LOS+NLOS counts as LOS-only."""
    return np.minimum(classes, SignalClass.LOS_ONLY.value)
