import numpy as np
import pytest
from sklearn.metrics import roc_auc_score
from statsmodels.stats import meta_analysis, multitest, weightstats

from micromove.cohort import statistics
from micromove.cohort.clusters import cluster, surface_distances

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
    found = statistics.reliability(np.array(RATINGS, dtype=float))
    assert [found["icc"], *found["icc_ci"]] == pytest.approx([0.29, 0.019, 0.761], abs=0.002)


def test_an_unchanged_person_passes_the_sdc_once_in_20():
    rng = np.random.default_rng(0)
    visits = rng.normal(0, 3, (5000, 1)) + rng.normal(0, 1, (5000, 2))
    assert np.mean(np.abs(np.diff(visits)) > statistics.reliability(visits)["sdc"]) == pytest.approx(
        0.05, abs=0.01
    )


def test_the_auc_with_ties_matches_scikit_learn():
    scores, truth = np.random.default_rng(0).integers(5, size=50), np.arange(50) % 3 == 0
    assert statistics.auc_of(scores, truth) == pytest.approx(roc_auc_score(truth, scores))


def test_the_interval_holds_the_true_auc_95_times_in_100():
    rng, true_auc = np.random.default_rng(0), 0.76025  # of two unit normals, 1 apart
    aucs = (rng.normal(1, 1, (600, 30, 1)) > rng.normal(0, 1, (600, 1, 12))).mean(axis=(1, 2))
    held = [low <= true_auc <= high for low, high in (statistics.auc_interval(auc, 30, 12) for auc in aucs)]
    assert np.mean(held) == pytest.approx(0.95, abs=0.025)
    assert statistics.auc_interval(1, 3, 3)[0] < 0.7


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


def test_distance_is_across_the_references_surface_and_not_along_it():
    rng = np.random.default_rng(0)
    points = np.vstack([rng.normal(0, [5, 5, 0.1], (400, 3)), [[10, -10, 0], [0, 0, 1]]])
    *own, along, across = surface_distances(points, np.arange(402) < 400)
    assert (np.median(own), along, across) == (
        pytest.approx(0.67, abs=0.1),
        pytest.approx(0, abs=0.5),
        pytest.approx(10, rel=0.1),
    )
