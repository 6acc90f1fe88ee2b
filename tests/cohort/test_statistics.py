import numpy as np
import pytest
from sklearn.metrics import roc_auc_score
from statsmodels.stats import meta_analysis, multitest, weightstats

from micromove.cohort import repeats, statistics
from micromove.cohort.auc import auc_interval, auc_of
from micromove.cohort.clusters import cluster
from micromove.cohort.reference import distance_test, reference_distances

# Shrout and Fleiss (1979), table 2.
RATINGS = [[9, 2, 5, 8], [6, 1, 3, 2], [8, 4, 6, 8], [7, 1, 2, 6], [10, 5, 6, 9], [6, 2, 4, 7]]


def test_welch_and_its_effect_size_match_statsmodels():
    rng = np.random.default_rng(0)
    a, b = rng.normal(1, 2, 9), rng.normal(0, 1, 14)
    test = statistics.welch(a, b)
    g, _ = meta_analysis.effectsize_smd(a.mean(), a.std(ddof=1), 9, b.mean(), b.std(ddof=1), 14)
    assert [test["statistic"], test["p"]] == pytest.approx(weightstats.ttest_ind(a, b, usevar="unequal")[:2])
    assert test["effect"] == pytest.approx(g)
    assert statistics.welch(np.ones(3), np.ones(3)) is None


def test_q_is_corrected_within_each_kind_of_test():
    p = np.random.default_rng(0).uniform(0, 0.2, 30)
    *family, alone = statistics.with_q([*({"test": "a", "p": own} for own in p), {"test": "b", "p": 0.01}])
    assert [test["q"] for test in family] == pytest.approx(multitest.multipletests(p, method="fdr_bh")[1])
    assert alone["q"] == 0.01


def test_full_agreement_between_conditions_is_an_effect_of_1():
    values = np.random.default_rng(0).normal(size=(8, 1)) + np.arange(3)
    tests = statistics.across_conditions(values), statistics.across_conditions(values[:, :2])
    assert [(test["test"], test["effect"]) for test in tests] == [
        ("friedman", pytest.approx(1)),
        ("wilcoxon", 1),
    ]


def test_people_who_differ_among_themselves_do_not_make_two_groups_differ():
    rng = np.random.default_rng(0)

    def p(shift):
        curves = np.clip(np.linspace(-1, 2, 40) + rng.normal(0, 0.1, (20, 1)), 0, 1)
        return statistics.distribution_test(curves[:10], np.roll(curves[10:], shift, axis=1))["p"]

    assert np.mean([p(0) < 0.05 for _ in range(200)]) == pytest.approx(0.05, abs=0.04)
    assert p(4) < 0.01


def test_the_icc_is_the_published_one():
    assert repeats.icc_interval(np.array(RATINGS, dtype=float)) == pytest.approx(
        [0.29, 0.019, 0.761], abs=0.002
    )


def test_an_unchanged_person_passes_the_sdc_once_in_20():
    rng = np.random.default_rng(0)
    visits = rng.normal(0, 3, (5000, 1)) + rng.normal(0, 1, (5000, 2))
    assert np.mean(np.abs(np.diff(visits)) > repeats.reliability(visits[:1000])["sdc"]) == pytest.approx(
        0.05, abs=0.015
    )


def test_the_auc_with_ties_matches_scikit_learn():
    scores, truth = np.random.default_rng(0).integers(5, size=50), np.arange(50) % 3 == 0
    assert auc_of(scores, truth) == pytest.approx(roc_auc_score(truth, scores))


def test_the_interval_holds_the_true_auc_95_times_in_100():
    rng, true_auc = np.random.default_rng(0), 0.76025  # of two unit normals, 1 apart
    aucs = (rng.normal(1, 1, (600, 30, 1)) > rng.normal(0, 1, (600, 1, 12))).mean(axis=(1, 2))
    held = [low <= true_auc <= high for low, high in (auc_interval(auc, 30, 12) for auc in aucs)]
    assert np.mean(held) == pytest.approx(0.95, abs=0.025)
    assert auc_interval(1, 3, 3)[0] < 0.7


@pytest.mark.parametrize("sizes", [(8, 8), (40, 8), (20, 20, 20)])
def test_planted_clusters_are_found(sizes):
    truth = np.repeat(range(len(sizes)), sizes)
    found = cluster(np.random.default_rng(0).normal(size=(len(truth), 3)) + 6 * np.eye(3)[truth])
    assert (found.doubt, found.k) == (None, len(sizes))
    assert len({*zip(truth, found.members, strict=True)}) == len(sizes)


@pytest.mark.parametrize("cloud", ["normal", "uniform", "lognormal"])
def test_one_cloud_has_no_clusters(cloud):
    points = getattr(np.random.default_rng(0), cloud)(size=(150, 3)) * [3, 1, 1]
    assert cluster(points).doubt


def test_a_shift_along_any_axis_is_a_distance_even_beside_two_axes_that_are_one():
    rng = np.random.default_rng(0)
    points = rng.normal(size=(440, 3)) @ [[1, 1, 0], [0, 0.04, 0], [0, 0, 1]]
    points[400:, 2] += 3
    distances = reference_distances(points, np.arange(440) < 400)
    assert np.median(distances[:400]) == pytest.approx(0.67, abs=0.1)
    assert np.median(distances[400:]) == pytest.approx(2.6, abs=0.4)
    assert distance_test(points[400:], points[:20])["p"] == 0.001


def test_a_member_of_the_reference_is_measured_against_the_others():
    points = np.random.default_rng(0).normal(size=(9, 3))
    as_member, as_outsider = (reference_distances(points, np.arange(9) >= first)[0] for first in (0, 1))
    assert as_member == pytest.approx(as_outsider)


def test_a_small_group_of_a_skewed_figure_does_not_differ_by_chance():
    rng = np.random.default_rng(0)
    p = np.array([statistics.welch(values[:5], values[5:])["p"] for values in rng.lognormal(size=(500, 110))])
    assert np.mean(p < 0.05) < 0.06 and np.mean(p < 0.001) < 0.005


def test_three_against_three_can_never_be_significant():
    assert statistics.kruskal_wallis([np.arange(3.0), np.arange(3.0) + 9])["p"] == pytest.approx(0.1)
