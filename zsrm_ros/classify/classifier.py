"""Classes for an epoch's signals, by the unanimous vote of three classifiers."""

import os
from dataclasses import dataclass

import numpy as np

from zsrm_ros.arrays import Floats, Ints
from zsrm_ros.classify.classes import SPLIT, SignalClass
from zsrm_ros.classify.features import FeatureExtractor
from zsrm_ros.classify.model import Model
from zsrm_ros.classify.model_file import load_model
from zsrm_ros.gnss.signals import Signals

SUREST = 0.995  # Labels from a city model cannot support more certainty than this.


@dataclass(frozen=True)
class Classification:
    """Classifiers are in the order forest, boosting, SVM, and signals in the order given."""

    probabilities: Floats  # (3 classifiers, n, 3 classes)
    votes: Ints  # (3, n) each classifier's class
    classes: Ints  # (n,) the unanimous class, or SPLIT
    los_classes: Ints  # (n,) ZSM's vote, which counts LOS+NLOS as LOS: 0 NLOS, 1 LOS, or SPLIT
    los_probability: Floats  # (n,) of LOS-only or LOS+NLOS: the calibrated mean of the three


class SignalClassifier:
    """Classifies one receiver's epochs in turn. Without a path it uses the shipped model."""

    def __init__(self, model_path: str | os.PathLike[str] | None = None) -> None:
        self.model = load_model(model_path)
        self._extractor = FeatureExtractor(self.model.features)
        # This compiles the kernel now, so that the first epoch does not wait for it.
        self.model.probabilities(self.model.stand_ins[None])

    def reset(self) -> None:
        """Forget the signals so far."""
        self._extractor.reset()

    def classify(self, signals: Signals) -> Classification:
        return classify_features(self.model, self._extractor.extract(signals))


def classify_features(model: Model, features: Floats) -> Classification:
    probabilities = model.probabilities(features)
    votes = np.argmax(probabilities * model.vote_weights[:, None, :], axis=2)
    slope, offset = model.calibration
    odds = np.exp(np.clip(slope * los_log_odds(probabilities) + offset, -30.0, 30.0))
    return Classification(
        probabilities=probabilities,
        votes=votes,
        classes=_unanimous(votes),
        los_classes=_unanimous((votes != SignalClass.NLOS_ONLY).astype(np.int64)),
        los_probability=np.clip(odds / (1 + odds), 1 - SUREST, SUREST),
    )


def los_log_odds(probabilities: Floats) -> Floats:
    """Of the three classifiers' mean, before calibration."""
    nlos = np.clip(probabilities[:, :, SignalClass.NLOS_ONLY].mean(axis=0), 1e-4, 1 - 1e-4)
    return np.log((1 - nlos) / nlos)


def _unanimous(votes: Ints) -> Ints:
    return np.where((votes == votes[0]).all(axis=0), votes[0], SPLIT)
