"""Figures against a score, and groups with covariates allowed for."""

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats

import micromove as mm
from micromove.cohort import regression
from tests.cohort.studies import LABELS, add, result_of
from tests.session.test_preparation import gyro_dps, written
from tests.summary.command import run

COMPARE = ("cohort", "compare", "--measure", "spikes")


@pytest.mark.parametrize("seed", range(4))
def test_the_regressions_match_statsmodels(seed):
    values, ages, scores = np.random.default_rng(seed).normal(size=(3, 60))
    sexes, groups = list("fm" * 30), list("aabbcc" * 10)
    design = regression.design_of({"age": ages.tolist(), "sex": sexes}, 60)
    known = sm.add_constant(
        np.column_stack([(stats.rankdata(ages)[:, None] / 60) ** [1, 2, 3], np.array(sexes) == "f"])
    )
    for test, added in (
        (regression.adjusted_groups(values, groups, design), np.array(groups)[:, None] == ["a", "b"]),
        (regression.score_trend(values, scores, design), stats.rankdata(scores)),
    ):
        full, less = (
            sm.OLS(stats.rankdata(values), x).fit() for x in (np.column_stack([known, added]), known)
        )
        robust = full.get_robustcov_results("HC2").f_test(np.eye(len(full.params))[known.shape[1] :])
        expected = min(full.compare_f_test(less)[:2], (robust.fvalue, robust.pvalue))
        assert (test["statistic"], test["p"]) == pytest.approx(expected)


def test_groups_that_a_covariate_tells_apart_get_no_test():
    design = regression.design_of({"device": list("xy" * 10)}, 20)
    assert regression.adjusted_groups(np.arange(20.0), list("ab" * 10), design) is None


def test_a_difference_survives_an_unrelated_covariate(study):
    add(study, weight={person: 60 + int(person) * 5 % 14 for person in LABELS})
    result = result_of(study, *COMPARE, "--by", "group", "--adjust", "weight")
    assert result["adjusted_for"] == ["weight"]
    assert [test["q"] < 0.01 for test in result["tests"] if test["test"] == "adjusted"] == [True]


def test_a_score_is_tested_within_groups(study):
    add(study, score={person: 10 * (label == "rough") + int(person) % 3 for person, label in LABELS.items()})
    (pooled,), (within,) = (
        result_of(study, *COMPARE, "--against", "score", *by)["tests"][-1:] for by in ((), ("--by", "group"))
    )
    assert pooled["p"] < 0.05 < within["p"]


def test_a_score_must_hold_numbers(study):
    with pytest.raises(mm.InputError, match="must hold numbers"):
        result_of(study, *COMPARE, "--against", "group")


def test_a_manifest_gives_a_score_for_each_visit(tmp_path):
    rows = ["path,participant,session,score"]
    for person in range(10):
        for visit in range(2):
            axes = gyro_dps(2 * person + visit, smoothing=5 + person + 8 * visit)
            path = written(tmp_path / f"{person}-{visit}.csv", axes)
            rows.append(f"{path.name},p{person},visit {visit},{person + 8 * visit}")
    (tmp_path / "manifest.csv").write_text("\n".join(rows))
    study, page = tmp_path / "study", tmp_path / "report.html"
    run("import", "--manifest", tmp_path / "manifest.csv", "--gyro-unit", "deg/s", "--study", study)
    tests = {test["test"]: test for test in result_of(study, *COMPARE, "--against", "score")["tests"]}
    assert all(
        tests[kind]["q"] < 0.01 and tests[kind]["effect"] < -0.9 for kind in ("score_trend", "score_change")
    )
    run("cohort", "report", "--against", "score", "--out", page, "--jobs", 1, "--study", study)
    assert "rises with score" in page.read_text()


def test_a_covariate_with_a_bent_effect_makes_no_group_difference_in_a_large_study():
    draw, false_findings = np.random.default_rng(0), 0
    for _ in range(1000):
        ages, luck, noise = draw.normal(size=(3, 600))
        groups = [str(is_ill) for is_ill in ages + luck > 0.5]
        design = regression.design_of({"age": ages.tolist()}, 600)
        false_findings += (
            regression.adjusted_groups(2 * np.maximum(ages, 0) + 0.7 * noise, groups, design)["p"] < 0.05
        )
    assert false_findings <= 75
