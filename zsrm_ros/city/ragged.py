"""Lists of lists kept as one array and the offsets at which the lists start."""

import numpy as np
from numpy.typing import ArrayLike

from zsrm_ros.arrays import Ints


def starts_from(counts: ArrayLike) -> Ints:
    return np.concatenate([[0], np.cumsum(counts, dtype=np.int64)]).astype(np.int64)


def owners(starts: Ints) -> Ints:
    """The list that each row belongs to."""
    return np.repeat(np.arange(len(starts) - 1), np.diff(starts))


def take(starts: Ints, chosen: Ints) -> tuple[Ints, Ints]:
    """The rows of the chosen lists, and the offsets of those lists among these rows."""
    first = starts[chosen]
    counts = starts[chosen + 1] - first
    new_starts = starts_from(counts)
    return np.repeat(first - new_starts[:-1], counts) + np.arange(new_starts[-1]), new_starts


def next_in_ring(starts: Ints) -> Ints:
    """For each row the following one, wrapping round at the end of its list."""
    following = np.arange(1, starts[-1] + 1)
    filled = starts[1:] > starts[:-1]
    following[starts[1:][filled] - 1] = starts[:-1][filled]
    return following


def reversed_rows(starts: Ints) -> Ints:
    """The order of rows that turns each list round."""
    return np.repeat(starts[:-1] + starts[1:] - 1, np.diff(starts)) - np.arange(starts[-1])
