"""Tests between people, each with its effect size. Every sample holds one value a person."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import stats

from micromove.measures.arrays import Flags, Floats
from micromove.measures.gamma import Z_95

SIGNIFICANT_Q = 0.05
PERMUTATIONS = 1999

Test = dict[str, Any]


def _test(name: str, statistic: Any, p: Any, effect_name: str, effect: Any) -> Test:
    return {
        "test": name,
        "statistic": float(statistic),
        "p": float(p),
        "effect_name": effect_name,
        "effect": float(effect),
    }


def welch(first: Floats, second: Floats) -> Test | None:
    freedom = len(first) + len(second) - 2
    pooled = math.sqrt((len(first) * first.var() + len(second) * second.var()) / freedom)
    if not (np.ptp(first) or np.ptp(second)):
        return None
    result = stats.ttest_ind_from_stats(
        first.mean(),
        first.std(ddof=1),
        len(first),
        second.mean(),
        second.std(ddof=1),
        len(second),
        equal_var=False,
    )
    g = (first.mean() - second.mean()) / pooled * (1 - 3 / (4 * freedom - 1))
    return _test("welch", result.statistic, result.pvalue, "hedges_g", g)


def kolmogorov_smirnov(first: Floats, second: Floats) -> Test:
    result = stats.ks_2samp(first, second)
    return _test("kolmogorov_smirnov", result.statistic, result.pvalue, "d", result.statistic)


def kruskal_wallis(samples: Sequence[Floats]) -> Test | None:
    values = np.concatenate(samples)
    if not np.ptp(values):
        return None
    h, p = stats.kruskal(*samples)
    return _test("kruskal_wallis", h, p, "epsilon_squared", h / (len(values) - 1))


def across_conditions(values: Floats) -> Test | None:
    """`values[person, condition]`. Friedman's test needs three conditions, so two get Wilcoxon's."""
    people, conditions = values.shape
    if not np.ptp(values, axis=1).any():
        return None
    if conditions == 2:
        changes = np.diff(values)[:, 0]
        changes = changes[changes != 0]
        ranks, result = stats.rankdata(np.abs(changes)), stats.wilcoxon(changes)
        return _test(
            "wilcoxon",
            result.statistic,
            result.pvalue,
            "rank_biserial",
            np.sign(changes) @ ranks / ranks.sum(),
        )
    chi_square, p = stats.friedmanchisquare(*values.T)
    return _test("friedman", chi_square, p, "kendall_w", chi_square / (people * (conditions - 1)))


def age_trend(ages_years: Floats, values: Floats) -> Test | None:
    if not (np.ptp(ages_years) and np.ptp(values)):
        return None
    rho, p = stats.spearmanr(ages_years, values)
    slope = float(np.polyfit(ages_years, values, 1)[0])
    return _test("age_trend", rho, p, "spearman_rho", rho) | {"slope_per_year": slope}


def distribution_test(first: Floats, second: Floats) -> Test:
    """Kolmogorov-Smirnov between two groups' mean cumulative distributions, `[person, bin]`.

    One person's spikes are not independent, so p comes from shuffling people.
    """
    weights = np.repeat([1 / len(first), -1 / len(second)], [len(first), len(second)])
    both = np.concatenate([first, second])
    shuffled = np.random.default_rng(0).permuted(np.tile(weights, (PERMUTATIONS, 1)), axis=1)
    d = np.abs(weights @ both).max()
    reached = np.count_nonzero(np.abs(shuffled @ both).max(axis=1) >= d - 1e-12)
    return _test("amplitude_distribution", d, (1 + reached) / (1 + PERMUTATIONS), "d", d)


def with_q(tests: list[Test]) -> list[Test]:
    """Adds Benjamini and Hochberg's q. All tests of one kind are one family."""
    families = defaultdict(list)
    for test in tests:
        families[test["test"]].append(test)
    for family in families.values():
        for test, q in zip(family, stats.false_discovery_control([own["p"] for own in family]), strict=True):
            test["q"] = float(q)
    return tests


def reliability(visits: Floats) -> dict[str, Any]:
    """ICC(2,1), absolute agreement, of `visits[person, visit]`, with McGraw and Wong's (1996) interval."""
    n, k = visits.shape
    person, visit, mean = visits.mean(axis=1, keepdims=True), visits.mean(axis=0), visits.mean()
    rows, columns = k * person.var(ddof=1), n * visit.var(ddof=1)
    error = ((visits - person - visit + mean) ** 2).sum() / ((n - 1) * (k - 1))
    with np.errstate(divide="ignore", invalid="ignore"):
        icc = (rows - error) / (rows + (k - 1) * error + k * (columns - error) / n)
        a = k * icc / (n * (1 - icc))
        b = 1 + a * (n - 1)
        freedom = (a * columns + b * error) ** 2 / (
            (a * columns) ** 2 / (k - 1) + (b * error) ** 2 / ((n - 1) * (k - 1))
        )
        ratios = np.array([1 / stats.f.ppf(0.975, n - 1, freedom), stats.f.ppf(0.975, freedom, n - 1)])
        interval = n * (ratios * rows - error) / (k * columns + (k * n - k - n) * error + n * ratios * rows)
    sem = math.sqrt(visits.var(axis=1, ddof=1).mean())
    return {"people": n, "icc": icc, "icc_ci": interval, "sem": sem, "sdc": Z_95 * math.sqrt(2) * sem}


def auc_of(scores: Floats, is_positive: Flags) -> float:
    positives, negatives = np.count_nonzero(is_positive), np.count_nonzero(~is_positive)
    return float(
        (stats.rankdata(scores)[is_positive].sum() - positives * (positives + 1) / 2)
        / (positives * negatives)
    )


def auc_interval(auc: float, positives: int, negatives: int) -> list[float]:
    """A 95% score interval: every true AUC that lies within 1.96 of its own standard errors of `auc`.

    Unlike a bootstrap, it does not shrink to a point when a few people happen to separate perfectly.
    """
    true = np.linspace(0, 1, 10_001)
    others = (positives + negatives) / 2 - 1
    variance = true * (1 - true) * (1 + others * ((1 - true) / (2 - true) + true / (1 + true)))
    inside = true[np.abs(true - auc) <= Z_95 * np.sqrt(variance / (positives * negatives))]
    return [round(float(inside[0]), 4), round(float(inside[-1]), 4)]
