"""The paper's three reception conditions."""

from enum import IntEnum


class SignalClass(IntEnum):
    NLOS_ONLY = 0  # in a building's shadow
    LOS_ONLY = 1
    LOS_NLOS = 2  # in view, and a wall reflects it to the antenna as well


SPLIT = -1  # in place of a class, where the classifiers disagree
CLASS_NAMES = ("NLOS-only", "LOS-only", "LOS+NLOS")
