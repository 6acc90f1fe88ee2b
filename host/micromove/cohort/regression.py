"""Tests that allow for covariates: least squares on ranks, which a skewed figure cannot mislead."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from scipy import stats

from micromove.cohort.statistics import Test, new_test
from micromove.measures.arrays import Floats
from micromove.measures.causal_tests import sign_flip_p

_LEAST_FREEDOM = 4
_PEOPLE_A_DEGREE, _MOST_DEGREE = 10, 3
_LEAST_SEPARATE_SHARE = 0.05  # of a predictor's variance, that the covariates must leave


def design_of(covariates: Mapping[str, Sequence[float | str]], count: int) -> Floats:
    """[person, column]: a constant, a curve in each numeric covariate's ranks, and a column for each label.

    A straight line would leave part of a bent effect behind, and in a large study that passes for a finding.
    """
    columns = [np.ones((count, 1))]
    most_degree = min(max(count // (_PEOPLE_A_DEGREE * max(len(covariates), 1)), 1), _MOST_DEGREE)
    for values in covariates.values():
        if all(isinstance(value, float) for value in values):
            centred_ranks = (stats.rankdata(np.array(values)) - 0.5) * 2 / count - 1
            columns.append(centred_ranks[:, None] ** np.arange(1, most_degree + 1))
        else:
            columns.append(pd.get_dummies(pd.Series(values)).to_numpy(float))
    return np.hstack(columns)


def adjusted_groups(values: Floats, groups: Sequence[str], design: Floats) -> Test | None:
    """Whether the groups' ranks differ beyond what the covariates explain.

    None where the covariates all but tell the groups apart, since nothing is then left to compare.
    """
    names = sorted(set(groups))
    members = np.array([[group == name for name in names[:-1]] for group in groups], dtype=float)
    if (fit := _added(stats.rankdata(values), members, design)) is None:
        return None
    f, p, share, sign = fit
    if len(names) == 2:
        return new_test("adjusted", f, p, "partial_rho", sign * np.sqrt(share))
    return new_test("adjusted_all", f, p, "partial_eta_squared", share)


def score_trend(values: Floats, scores: Floats, design: Floats) -> Test | None:
    """Spearman's correlation of a figure with a score, less what the covariates explain of both."""
    if (fit := _added(stats.rankdata(values), stats.rankdata(scores)[:, None], design)) is None:
        return None
    f, p, share, sign = fit
    return new_test("score_trend", f, p, "partial_rho", sign * np.sqrt(share))


def change_trend(people: Sequence[tuple[Floats, Floats]]) -> Test | None:
    """Whether a figure moves with the score from visit to visit. Each person has values and scores.

    Each person's own rank correlation counts once, however many visits they had, in a sign-flip test.
    """
    rhos = np.array([stats.spearmanr(*pair).statistic for pair in people if np.ptp(pair, axis=1).all()])
    if not rhos.any():
        return None
    return new_test("score_change", rhos.sum(), sign_flip_p(rhos), "mean_rho", rhos.mean())


def _added(outcome: Floats, predictors: Floats, design: Floats) -> tuple[float, float, float, float] | None:
    """F and p for adding the predictors, the share of the rest they explain, and the first one's sign.

    F is the smaller of the usual one and the robust one, which alone is too kind to few people.
    """
    both = np.column_stack([outcome, predictors])
    weights, _, rank, _ = np.linalg.lstsq(design, both)
    rest = both - design @ weights
    left, total = (rest * rest).sum(axis=0), ((both - both.mean(axis=0)) ** 2).sum(axis=0)
    added, freedom = predictors.shape[1], len(outcome) - rank - predictors.shape[1]
    if (
        freedom < _LEAST_FREEDOM
        or left[0] <= 1e-9
        or (left[1:] <= _LEAST_SEPARATE_SHARE * total[1:] + 1e-9).any()
    ):
        return None
    slopes = np.linalg.lstsq(rest[:, 1:], rest[:, 0])[0].astype(np.float64)
    share = min(float(((rest[:, 1:] @ slopes) ** 2).sum() / left[0]), 1 - 1e-12)
    f = min(share / added / ((1 - share) / freedom), _robust_f(rest, slopes, design))
    return f, float(stats.f.sf(f, added, freedom)), share, float(np.sign(slopes[0]))


def _robust_f(rest: Floats, slopes: Floats, design: Floats) -> float:
    """Wald's F with each person's own scatter (HC2), since ranks scatter less at the ends than between.

    `rest` holds what the covariates leave of the outcome, and then of each predictor.
    """
    inverse = np.linalg.pinv(rest[:, 1:])
    leverage = np.vecdot(design, np.linalg.pinv(design).T) + np.vecdot(rest[:, 1:], inverse.T)
    variances = (rest[:, 0] - rest[:, 1:] @ slopes) ** 2 / np.maximum(1 - leverage, 1e-9)
    covariance = (inverse * variances) @ inverse.T + 1e-18 * np.eye(len(slopes))
    return float(slopes @ np.linalg.solve(covariance, slopes)) / len(slopes)
