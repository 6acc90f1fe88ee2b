"""The area under the ROC curve, and its interval."""

import numpy as np

from micromove.measures.arrays import Flags, Floats
from micromove.measures.gamma import Z_95


def auc_of(scores: Floats, is_positive: Flags) -> float:
    """The chance that a positive person scores above a negative one, with ties as a half."""
    positives, negatives = scores[is_positive], np.sort(scores[~is_positive])
    below, up_to = (negatives.searchsorted(positives, side).sum() for side in ("left", "right"))
    return float((below + up_to) / (2 * len(positives) * len(negatives)))


def auc_interval(
    auc: float, positives: int, negatives: int, *, is_cross_validated: bool = False
) -> list[float]:
    """A 95% score interval: every true AUC that lies within 1.96 of its own standard errors of `auc`.

    Unlike a bootstrap, it does not shrink to a point when a few people happen to separate perfectly.
    In cross-validation each person is scored by a model that the others shaped, and shapes theirs in turn.
    That doubles the variance where the labels are noise, and matters less as the classes draw apart.
    """
    true = np.linspace(0, 1, 10_001)
    others = (positives + negatives) / 2 - 1
    variance = true * (1 - true) * (1 + others * ((1 - true) / (2 - true) + true / (1 + true)))
    variance *= 1 + 4 * true * (1 - true) * is_cross_validated
    inside = true[np.abs(true - auc) <= Z_95 * np.sqrt(variance / (positives * negatives))]
    return [round(float(inside[0]), 4), round(float(inside[-1]), 4)]
