"""Tests between people, each with its effect size. Every sample holds one value a person."""

import math
import warnings
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import stats

from micromove.measures.arrays import Floats

SIGNIFICANT_Q = 0.05
PERMUTATIONS = 1999
_MOST_EXACT = 8  # up to this many in the smaller group, ranks have their exact distribution
_BALANCED_RATIO = 1.6

Test = dict[str, Any]


def new_test(name: str, statistic: Any, p: Any, effect_name: str, effect: Any) -> Test:
    """A test's result as the documents hold it."""
    return {
        "test": name,
        "statistic": float(statistic),
        "p": float(p),
        "effect_name": effect_name,
        "effect": float(effect),
    }


def placed(test: Test | None, cell: Mapping[str, Any], sizes: Mapping[str, int]) -> list[Test]:
    """A test with the figure that it is of and the groups' sizes, or nothing if there was no test."""
    where = {key: cell.get(key, "") for key in ("task", "node", "target", "measure")}
    return [{**where, "groups": list(sizes), "people": list(sizes.values()), **test}] if test else []


def welch(first: Floats, second: Floats) -> Test | None:
    """Welch's t with Hedges' g. Where one group is much the larger, the ranks must agree.

    A small sample of a skewed figure often misses the long tail. Its mean and its variance are then both
    too low, and t is far too large. Between groups of like size the two sides' errors cancel.
    """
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
    p = float(result.pvalue)
    if max(len(first), len(second)) > _BALANCED_RATIO * min(len(first), len(second)):
        p = max(p, float(stats.mannwhitneyu(first, second).pvalue))
    return new_test("welch", result.statistic, p, "hedges_g", g)


def kolmogorov_smirnov(first: Floats, second: Floats) -> Test:
    """The largest distance between two groups' cumulative distributions."""
    with warnings.catch_warnings():  # where the exact p is all but 1, SciPy falls back and says so
        warnings.filterwarnings("ignore", "ks_2samp: Exact calculation unsuccessful")
        result = stats.ks_2samp(first, second)
    return new_test("kolmogorov_smirnov", result.statistic, result.pvalue, "d", result.statistic)


def kruskal_wallis(samples: Sequence[Floats]) -> Test | None:
    """Whether any group ranks apart. None if all values are equal."""
    values = np.concatenate(samples)
    if not np.ptp(values):
        return None
    h, p = stats.kruskal(*samples)
    if len(samples) == 2 and min(map(len, samples)) <= _MOST_EXACT:  # chi-square is too kind to so few
        p = stats.mannwhitneyu(samples[0], samples[1]).pvalue
    return new_test("kruskal_wallis", h, p, "epsilon_squared", h / (len(values) - 1))


def across_conditions(values: Floats) -> Test | None:
    """Friedman's test of `values[person, condition]`, or Wilcoxon's where there are two conditions."""
    people, conditions = values.shape
    if not np.ptp(values, axis=1).any():
        return None
    if conditions == 2:
        changes = np.diff(values)[:, 0]
        changes = changes[changes != 0]
        ranks, result = stats.rankdata(np.abs(changes)), stats.wilcoxon(changes)
        return new_test(
            "wilcoxon",
            result.statistic,
            result.pvalue,
            "rank_biserial",
            np.sign(changes) @ ranks / ranks.sum(),
        )
    chi_square, p = stats.friedmanchisquare(*values.T)
    return new_test("friedman", chi_square, p, "kendall_w", chi_square / (people * (conditions - 1)))


def age_trend(ages_years: Floats, values: Floats) -> Test | None:
    """Spearman's correlation with age, and the least-squares slope."""
    if not (np.ptp(ages_years) and np.ptp(values)):
        return None
    rho, p = stats.spearmanr(ages_years, values)
    slope = float(np.polyfit(ages_years, values, 1)[0])
    return new_test("age_trend", rho, p, "spearman_rho", rho) | {"slope_per_year": slope}


def distribution_test(first: Floats, second: Floats) -> Test:
    """Kolmogorov-Smirnov between two groups' mean cumulative distributions, `[person, bin]`.

    One person's spikes are not independent, so p comes from shuffling people.
    """
    weights = np.repeat([1 / len(first), -1 / len(second)], [len(first), len(second)])
    both = np.concatenate([first, second])
    shuffled = np.random.default_rng(0).permuted(np.tile(weights, (PERMUTATIONS, 1)), axis=1)
    d = np.abs(weights @ both).max()
    reached = np.count_nonzero(np.abs(shuffled @ both).max(axis=1) >= d - 1e-12)
    return new_test("amplitude_distribution", d, (1 + reached) / (1 + PERMUTATIONS), "d", d)


def with_q(tests: list[Test]) -> list[Test]:
    """Add Benjamini and Hochberg's q. All tests of one kind are one family."""
    families = defaultdict(list)
    for test in tests:
        families[test["test"]].append(test)
    for family in families.values():
        for test, q in zip(
            family, stats.false_discovery_control([member["p"] for member in family]), strict=True
        ):
            test["q"] = float(q)
    return tests
