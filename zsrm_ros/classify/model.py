"""The three trained classifiers as plain arrays, and their predictions."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from zsrm_ros.arrays import Floats, Ints
from zsrm_ros.classify.classes import SignalClass
from zsrm_ros.classify.errors import ErrorModel, first_guess
from zsrm_ros.compiled import lean_kernel

CLASSIFIER_NAMES = ("random forest", "gradient boosting", "SVM")
LEAF = -1  # in place of a node's feature
SEEN_SHARE = 0.05  # of a route. Less is a passing corner, and cannot flatter a figure much.
SUREST = 0.995  # Labels from a city model cannot support more certainty than this.


@dataclass(frozen=True)
class Trees:
    """Decision trees in depth-first order, so that a node's left child is the next node."""

    roots: NDArray[np.int32]
    features: NDArray[np.int32]  # per node; LEAF for a leaf
    thresholds: NDArray[np.float32]  # go left if the feature is at most this
    links: NDArray[np.int32]  # the right child, or a leaf's row of `values`
    values: NDArray[np.float32]  # (leaves, 3) what a leaf adds to each class's score

    def scores(self, inputs: Floats) -> Floats:
        single = np.ascontiguousarray(inputs, np.float32)  # as scikit-learn compares them
        scores = np.zeros((len(single), 3))
        nodes = self.features, self.thresholds, self.links
        _add_leaves(single, self.roots, *nodes, self.values, scores)
        return scores


@dataclass(frozen=True)
class SupportVectors:
    """A radial-basis SVM for each pair of classes, and Platt's scaling of the three margins."""

    input_scales: Floats  # These include the kernel's width.
    vectors: NDArray[np.float32]  # (k, features), scaled
    coefficients: NDArray[np.float32]  # (k, 3 pairs)
    intercepts: Floats
    platt_weights: Floats  # (3 pairs, 3 classes)
    platt_intercepts: Floats

    def margins(self, inputs: Floats) -> Floats:
        scaled = (inputs * self.input_scales).astype(np.float32)
        exponents = 2 * scaled @ self.vectors.T
        exponents -= np.einsum("ij,ij->i", self.vectors, self.vectors)
        exponents -= np.einsum("ij,ij->i", scaled, scaled)[:, None]
        # The lower limit keeps clear of subnormal numbers, which are slow.
        return np.exp(exponents.clip(-60.0, 0.0)) @ self.coefficients + self.intercepts

    def scores(self, inputs: Floats) -> Floats:
        return self.margins(inputs) @ self.platt_weights + self.platt_intercepts


@dataclass(frozen=True)
class Model:
    features: tuple[str, ...]
    places: tuple[str, ...]  # where its training signals were recorded
    extents_km: Floats  # (places, 2, 3) the corners of an Earth-centred box around each
    stand_ins: Floats  # per feature: what replaces a missing value
    forest: Trees
    boosting: Trees
    svm: SupportVectors
    vote_weights: Floats  # (3 classifiers, 3 classes) each votes for its best weighted class
    errors: ErrorModel = field(default_factory=first_guess)

    def has_seen(self, ecef_m: Floats) -> bool:
        """Whether a route, of shape (n, 3), runs through a place that it was trained on."""
        at_km, low_km, high_km = ecef_m[:, None] / 1000, *self.extents_km.swapaxes(0, 1)
        inside = ((at_km >= low_km) & (at_km <= high_km)).all(axis=2).any(axis=1)
        return bool(inside.mean() > SEEN_SHARE)

    def probabilities(self, features: Floats) -> Floats:
        """Shape (3 classifiers, n, 3 classes), from features that may be NaN."""
        inputs = np.where(np.isfinite(features), features, self.stand_ins)
        shares = self.forest.scores(inputs) + 1e-12
        return np.stack(
            [
                shares / shares.sum(axis=1, keepdims=True),
                _softmax(self.boosting.scores(inputs)),
                _softmax(self.svm.scores(inputs)),
            ]
        )

    def votes(self, probabilities: Floats) -> Ints:
        """Each classifier's class, shape (3, n)."""
        return np.argmax(probabilities * self.vote_weights[:, None, :], axis=2)


def los_probability(probabilities: Floats) -> Floats:
    """The three classifiers' mean. Rescaling it to fit one unseen place only unfits the next."""
    los = 1 - probabilities[:, :, SignalClass.NLOS_ONLY].mean(axis=0)
    return los.clip(1 - SUREST, SUREST)


def _softmax(scores: Floats) -> Floats:
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    return odds / odds.sum(axis=1, keepdims=True)


@lean_kernel
def _add_leaves(
    inputs: NDArray[np.float32],
    roots: NDArray[np.int32],
    features: NDArray[np.int32],
    thresholds: NDArray[np.float32],
    links: NDArray[np.int32],
    values: NDArray[np.float32],
    scores: Floats,
) -> None:
    for root in roots:
        for row in range(len(inputs)):
            node = root
            while features[node] != LEAF:
                node = node + 1 if inputs[row, features[node]] <= thresholds[node] else links[node]
            for column in range(3):
                scores[row, column] += values[links[node], column]
